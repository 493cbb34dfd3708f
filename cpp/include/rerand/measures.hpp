// Nordin and Schultzberg's measures of how much a design's assignments resemble each other.
#pragma once

#include <cstdint>
#include <vector>

#include "rerand/assignments.hpp"
#include "rerand/context.hpp"

namespace rerand {

struct Correlation {
  // The mean squared correlation of two assignments that are neither equal nor mirrors.
  // NaN where there are no such two.
  double phi;
  // The standard deviation of the MSE over its mean.
  double spread;
};

// Exact, in O(N H min(N, H) / 64) for N units and H assignments.
Correlation correlation(const Assignments& assignments, const Context& context);

// Element u counts the ordered pairs in which u units are treated by the first and not by the
// second. O(N H^2 / 64).
std::vector<std::int64_t> uniqueness_counts(const Assignments& assignments, const Context& context);

}  // namespace rerand
