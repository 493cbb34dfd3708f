// The axes along which the search cuts space.
#pragma once

#include "rerand/balance.hpp"
#include "rerand/context.hpp"
#include "rerand/matrix.hpp"

namespace rerand {

// The balance's coordinates, turned so that boxes fit the sums closely. No score changes.
//
// A category or an outlier puts the sums on thin sheets, none of which need pass through zero. A
// box around a slanted sheet reaches much nearer to zero than the sheet does, and so rules nothing
// out. Here the sheets lie square to the axes. The l1 score allows no turn.
Matrix<double> aligned_coordinates(const Balance& balance, MatrixView<double> covariates,
                                   const Context& context);

}  // namespace rerand
