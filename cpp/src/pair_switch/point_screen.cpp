#include "pair_switch/point_screen.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <vector>

#include "bits.hpp"

namespace rerand {
namespace {

constexpr std::size_t kQueriesAtOnce = 96;

}  // namespace

PointScreen::Shared::Shared(const Space& space, const Balance& scoring, const Context& /*context*/)
    : balance(&scoring),
      longest(longest_unit(scoring)),
      points(scoring.n_units(), scoring.n_coordinates()),
      strata(space.strata().size()) {
  std::transform(scoring.coordinates().values.begin(), scoring.coordinates().values.end(),
                 points.values.begin(),
                 [&](double value) { return static_cast<float>(value / scoring.deviation()); });
  for (std::uint32_t unit = 0; unit < space.n_units(); ++unit) {
    strata[space.stratum_of()[unit]].push_back(unit);
  }
}

PointScreen::PointScreen(const Shared& shared)
    : shared_(&shared),
      // An odd number of cache lines keeps the columns from competing for the same cache sets.
      stride_(((divide_up(shared.points.rows, kFloatPadding) + 1) | 1) * kFloatPadding),
      places_(shared.points.rows),
      columns_(shared.points.columns * stride_),
      sums_(shared.points.columns),
      queries_(kQueriesAtOnce * shared.points.columns) {}

void PointScreen::place_control(std::uint32_t unit, std::size_t place) {
  controls_[place] = unit;
  places_[unit] = static_cast<std::uint32_t>(place);
  for (std::size_t k = 0; k < sums_.size(); ++k) {
    columns_[(k * stride_) + place] = shared_->points[unit][k];
  }
}

void PointScreen::start(const Walk& walk) {
  blocks_.clear();
  treated_.resize(places_.size());
  controls_.resize(places_.size());
  std::size_t n_treated = 0;
  std::size_t n_controls = 0;
  for (const std::vector<std::uint32_t>& units : shared_->strata) {
    const std::size_t treated_begin = n_treated;
    const std::size_t controls_begin = n_controls;
    for (const std::uint32_t unit : units) {
      // Writing to both lists spares a branch that no CPU could predict.
      const std::size_t is_treated = test_bit(walk.row(), unit) ? 1 : 0;
      treated_[n_treated] = controls_[n_controls] = unit;
      n_treated += is_treated;
      n_controls += 1 - is_treated;
    }
    blocks_.push_back({.treated_begin = treated_begin,
                       .treated_end = n_treated,
                       .controls = {.columns = columns_.data(),
                                    .stride = stride_,
                                    .n_coordinates = sums_.size(),
                                    .begin = controls_begin,
                                    .end = n_controls,
                                    .squares = shared_->balance->squares()}});
  }
  for (std::size_t place = 0; place < n_treated; ++place) {
    places_[treated_[place]] = static_cast<std::uint32_t>(place);
  }
  for (std::size_t place = 0; place < n_controls; ++place) {
    place_control(controls_[place], place);
  }
  nearest_.resize(n_treated);
}

void PointScreen::make_queries(std::size_t begin, std::size_t end) {
  float* query = queries_.data();
  for (std::size_t place = begin; place < end; ++place, query += sums_.size()) {
    const float* point = shared_->points[treated_[place]];
    for (std::size_t k = 0; k < sums_.size(); ++k) {
      query[k] = point[k] - sums_[k];
    }
  }
}

// The distance within which the best swap must lie, if it improves at all.
float PointScreen::reach(const Walk& walk) const {
  const bool squares = shared_->balance->squares();
  const double now = scaled_length(*shared_->balance, walk.score());
  const double lowest = *std::min_element(nearest_.begin(), nearest_.end());
  // Rounding the points and s moves a length by `shift` at most, and adding it up by `stretch`.
  // Two lengths are compared, so each error counts twice.
  const double shift = 0x1p-23 * ((2 * shared_->longest) + now);
  const double stretch = 0x1p-24 * static_cast<double>(sums_.size() + 4);
  const double length =
      (std::min(now, squares ? std::sqrt(lowest) : lowest) + (2 * shift)) * (1 + (2 * stretch));
  return static_cast<float>(squares ? length * length : length);
}

void PointScreen::offer_best(Walk& walk, const Kernel& kernel, const Worker& worker) {
  for (std::size_t k = 0; k < sums_.size(); ++k) {
    sums_[k] = static_cast<float>(walk.sums()[k] / shared_->balance->deviation());
  }
  for (const Block& block : blocks_) {
    for (std::size_t at = block.treated_begin; at < block.treated_end; at += kQueriesAtOnce) {
      const std::size_t end = std::min(block.treated_end, at + kQueriesAtOnce);
      make_queries(at, end);
      kernel.nearest(block.controls, queries_.data(), end - at, &nearest_[at]);
      if (end < block.treated_end) {
        worker.checkpoint();
      }
    }
  }

  struct Offers {
    Walk* walk;
    const std::uint32_t* controls;
  } offers{.walk = &walk, .controls = controls_.data()};
  const auto offer = [](void* self, std::uint32_t leaving, std::uint32_t place) {
    const auto* to = static_cast<const Offers*>(self);
    to->walk->offer({.leaving = leaving, .entering = to->controls[place]});
  };
  const float distance = reach(walk);
  std::size_t n_searched = 0;
  for (const Block& block : blocks_) {
    for (std::size_t at = block.treated_begin; at < block.treated_end; ++at) {
      if (nearest_[at] <= distance) {
        make_queries(at, at + 1);
        kernel.within(block.controls, queries_.data(), distance, treated_[at],
                      {.visit = offer, .self = &offers});
        if (++n_searched % kQueriesAtOnce == 0) {
          worker.checkpoint();
        }
      }
    }
  }
}

void PointScreen::follow(Swap swap) {
  const std::uint32_t treated_place = places_[swap.leaving];
  place_control(swap.leaving, places_[swap.entering]);
  treated_[treated_place] = swap.entering;
  places_[swap.entering] = treated_place;
}

}  // namespace rerand
