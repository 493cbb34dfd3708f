// What every search for a balanced design returns.
#pragma once

#include <cstdint>

#include "rerand/assignments.hpp"

namespace rerand {

struct SearchResult {
  Assignments assignments;
  // Whether these are all the assignments that meet the rule, and not a sample of them.
  bool exhaustive;
  // The largest imbalance that passes; infinite where the rule sets none.
  double cutoff;
  // How many candidates were looked at and how many met the rule, mirrors included.
  std::uint64_t examined;
  std::uint64_t accepted;
};

}  // namespace rerand
