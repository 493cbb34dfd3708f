// How the imbalance of an assignment is scored.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>
#include <vector>

#include "rerand/bitsets.hpp"
#include "rerand/context.hpp"
#include "rerand/matrix.hpp"

namespace rerand {

// l2 and l1 are the scores of the R package cvcrand, on standardized columns.
enum class Metric : std::uint8_t { mahalanobis, l2, l1 };

// An N x rank basis of the centred columns, the same on every machine. Constant and collinear
// columns add nothing, whatever their scale. O(N K^2).
Matrix<double> orthonormal_basis(MatrixView<double> columns, const Context& context);

// Coordinates z for each unit, such that the imbalance of an assignment is the squared length of
// the treated units' sum of z; for l1, the sum of its absolute values.
class Balance {
 public:
  // `covariates` has a row for each unit. `weights` is empty or has one for each column, and
  // Mahalanobis ignores it.
  Balance(MatrixView<double> covariates, Metric metric, std::span<const double> weights,
          std::size_t n_treated, const Context& context);

  [[nodiscard]] const Matrix<double>& coordinates() const { return coordinates_; }
  [[nodiscard]] std::size_t n_units() const { return coordinates_.rows; }
  [[nodiscard]] std::size_t n_coordinates() const { return coordinates_.columns; }
  [[nodiscard]] bool squares() const { return squares_; }

  // The largest standard deviation of a coordinate's sum, under complete randomization.
  [[nodiscard]] double deviation() const { return deviation_; }

  // Writes the treated units' sum of each coordinate.
  void sum(const Word* row, const Kernel& kernel, double* sums) const;

  // The imbalance of the assignment with these sums.
  [[nodiscard]] double score(const double* sums) const {
    double total = 0;
    for (std::size_t k = 0; k < n_coordinates(); ++k) {
      total += squares_ ? sums[k] * sums[k] : std::abs(sums[k]);
    }
    return total;
  }

  [[nodiscard]] std::vector<double> scores(const Bitsets& rows, const Context& context) const;

  // The largest score that differs from `score` by rounding alone, and so ties with it.
  [[nodiscard]] double with_ties(double score) const;

 private:
  Matrix<double> coordinates_;
  struct Table;
  std::shared_ptr<const Table> table_;  // For small problems, the sums of each four units.

  bool squares_;
  double deviation_ = 0;
  double slack_ = 0;  // How far rounding may have moved the sums.
};

}  // namespace rerand
