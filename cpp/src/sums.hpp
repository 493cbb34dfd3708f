// The treated units' sums for one assignment.
#pragma once

#include "rerand/bitsets.hpp"
#include "rerand/matrix.hpp"

namespace rerand {

// Writes the sum of each column over the rows of `values` whose bit is set. Every decision about a
// candidate rests on these sums, so they are added in one order on every machine.
void sum_treated(const Word* row, MatrixView<double> values, double* sums);

}  // namespace rerand
