// The set of assignments that a listed design holds.
#pragma once

#include <cstddef>
#include <optional>
#include <span>

#include "rerand/bitsets.hpp"
#include "rerand/context.hpp"

namespace rerand {

// Distinct assignments with fixed arm sizes, sorted as strings of 0 and 1 from unit 0.
class Assignments {
 public:
  // Drops repeats. With `mirrored` the set also holds the mirror of each row; without it, no row
  // may be the mirror of another. Throws std::invalid_argument unless there are rows, and all
  // treat the same number of units and leave neither arm empty.
  Assignments(const Bitsets& rows, bool mirrored, const Context& context);

  // Mirrors included.
  [[nodiscard]] std::size_t size() const { return stored_.size() * (mirrored_ ? 2 : 1); }
  [[nodiscard]] std::size_t n_units() const { return stored_.n_units(); }
  [[nodiscard]] std::size_t n_treated() const { return n_treated_; }
  [[nodiscard]] bool mirrored() const { return mirrored_; }

  // All rows, or the first half of a mirrored set: row size() - 1 - i is the mirror of row i.
  [[nodiscard]] const Bitsets& stored() const { return stored_; }

  [[nodiscard]] Bitsets select(std::span<const std::size_t> indices) const;

  // The index of a row of n_units() bits, if the set holds it.
  [[nodiscard]] std::optional<std::size_t> find(const Word* row) const;

 private:
  Bitsets stored_;
  std::size_t n_treated_;
  bool mirrored_;
};

// How many of the rows differ. A row differs from its mirror.
std::size_t count_distinct(const Bitsets& rows, const Context& context);

}  // namespace rerand
