// Which of the flexible strata get one more treated unit.
#pragma once

#include <cstddef>
#include <cstdint>
#include <optional>
#include <vector>

#include "candidates/pattern_tables.hpp"
#include "kernels/kernel.hpp"
#include "rerand/space.hpp"

namespace rerand {

// For an assignment to be uniform over the whole space, a choice of strata must be as likely as
// the number of assignments it allows. One more treated multiplies that number by the stratum's
// odds, (size - count) / (count + 1). So strata with equal odds form a class; each class draws its
// total, given what the classes before it left; and within a class the choice is uniform.
// A few strata in several classes are drawn faster, with the same chances, from tables.
class Extras {
 public:
  explicit Extras(const Space& space);

  // The planes that `draw` writes.
  [[nodiscard]] std::size_t n_planes() const { return n_choice_planes_ + classes_.size(); }

  // After `draw`, bit b % 16 of plane b / 16 says whether a flexible stratum has one more.
  [[nodiscard]] std::size_t bit_of(std::size_t stratum) const { return bits_[stratum]; }

  void draw(const Kernel& kernel, Generator& generator, Plane* planes) const;

 private:
  // The chances of first, first + 1, and so on, up to a common factor.
  struct Chances {
    std::size_t first = 0;
    std::vector<double> values{1};
  };

  static Chances binomial(std::size_t n, double odds);
  static Chances sum_of(const Chances& a, const Chances& b);
  static Chances padded(const Chances& chances, std::size_t zeros);

  // Of one class's total, and of the total of all later classes.
  struct Step {
    Chances own;
    Chances later;
  };

  std::size_t n_extra_;
  std::size_t n_choice_planes_ = 0;
  std::vector<std::uint32_t> bits_;
  std::vector<Group> classes_;
  std::optional<PatternTables> patterns_;
  std::vector<Step> steps_;  // For each class but the last, which takes what is left.
};

}  // namespace rerand
