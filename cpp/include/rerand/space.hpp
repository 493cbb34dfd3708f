// The assignments that a search may choose from.
#pragma once

#include <cstddef>
#include <cstdint>
#include <span>
#include <vector>

#include "rerand/assignments.hpp"
#include "rerand/bitsets.hpp"
#include "rerand/context.hpp"

namespace rerand {

struct Stratum {
  std::size_t count;      // How many of its units are treated, at the least.
  bool flexible = false;  // Whether one more may be, since its share is not whole.
};

// Every assignment that treats n_treated units in all, and an allowed number in each stratum.
class Space {
 public:
  // Complete randomization.
  Space(std::size_t n_units, std::size_t n_treated);
  // `stratum_of` gives each unit's index into `strata`.
  Space(std::span<const std::size_t> stratum_of, std::vector<Stratum> strata,
        std::size_t n_treated);

  [[nodiscard]] std::size_t n_units() const { return stratum_of_.size(); }
  [[nodiscard]] std::size_t n_treated() const { return n_treated_; }
  [[nodiscard]] const std::vector<std::size_t>& stratum_of() const { return stratum_of_; }
  [[nodiscard]] const std::vector<Stratum>& strata() const { return strata_; }
  [[nodiscard]] const std::vector<std::size_t>& sizes() const { return sizes_; }

  // How many of the flexible strata have one more treated.
  [[nodiscard]] std::size_t n_extra() const { return n_extra_; }

  // Whether the mirror of each assignment belongs too.
  [[nodiscard]] bool mirrored() const { return mirrored_; }

  // Independent uniform draws. A longer sample from the same seed starts with the shorter one.
  [[nodiscard]] Bitsets sample(std::size_t count, std::uint64_t seed, const Context& context) const;

  // Every assignment. Throws std::invalid_argument if there are too many to count.
  [[nodiscard]] Assignments enumerate(const Context& context) const;

 private:
  std::vector<std::size_t> stratum_of_;
  std::vector<Stratum> strata_;
  std::vector<std::size_t> sizes_;
  std::size_t n_treated_;
  std::size_t n_extra_ = 0;
  bool mirrored_;
};

}  // namespace rerand
