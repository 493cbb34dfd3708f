// The best balanced of all assignments, found by meeting in the middle.
#pragma once

#include <cstddef>
#include <optional>

#include "rerand/balance.hpp"
#include "rerand/context.hpp"
#include "rerand/matrix.hpp"
#include "rerand/search.hpp"
#include "rerand/space.hpp"

namespace rerand {

// Exactly the `size` best balanced assignments, mirrors included, or all if there are no more.
// Where more tie for the last places than fit, a fixed lottery gives each the same chance, and the
// result is not exhaustive.
//
// The space must have at most 50 units and no strata. `covariates` are those of `balance`. They
// only show the search where sums fall on a lattice, which saves it time.
//
// With few covariates it takes O(N 2^(N/2)) time, and with many nearly O(2^N). It returns nothing
// if a short trial shows that the search would take more than some minutes.
std::optional<SearchResult> best(const Space& space, const Balance& balance,
                                 MatrixView<double> covariates, std::size_t size,
                                 const Context& context);

}  // namespace rerand
