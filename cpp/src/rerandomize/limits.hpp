// Limits on differences in arm means, restated as bounds on the treated units' sums.
#pragma once

#include <cstddef>
#include <vector>

#include "rerand/matrix.hpp"
#include "rerand/rerandomize.hpp"
#include "rerand/space.hpp"

namespace rerand {

class SumLimits {
 public:
  // No limits.
  explicit SumLimits(const Space& space) : columns_(space.n_units(), 0) {}
  SumLimits(const Space& space, Limits limits);

  [[nodiscard]] std::size_t size() const { return bounds_.size(); }
  // Centred, and scaled so that each sum has standard deviation 1 under complete randomization.
  [[nodiscard]] const Matrix<double>& columns() const { return columns_; }
  [[nodiscard]] const std::vector<double>& bounds() const { return bounds_; }

  // `sums` is room for size() numbers.
  [[nodiscard]] bool allow(const Kernel& kernel, const Word* row, double* sums) const;

 private:
  Matrix<double> columns_;
  std::vector<double> bounds_;
};

}  // namespace rerand
