// Finds the best swap as a search for nearest neighbours.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "aligned.hpp"
#include "kernels/kernel.hpp"
#include "pair_switch/walk.hpp"
#include "parallel.hpp"
#include "rerand/balance.hpp"
#include "rerand/space.hpp"

namespace rerand {

// With s the treated sum, the score after swapping treated i for control j is the distance from
// z_i - s to z_j, under either metric. A step is O(N^2 K), and memory is O(N K).
class PointScreen {
 public:
  // What all workers read.
  struct Shared {
    Shared(const Space& space, const Balance& scoring, const Context& context);

    const Balance* balance;
    double longest;
    Matrix<float> points;
    std::vector<std::vector<std::uint32_t>> strata;  // The units of each.
  };

  explicit PointScreen(const Shared& shared);

  void start(const Walk& walk);
  void offer_best(Walk& walk, const Kernel& kernel, const Worker& worker);
  void follow(Swap swap);

 private:
  // A stratum's places in treated_ and in controls_.
  struct Block {
    std::size_t treated_begin;
    std::size_t treated_end;
    Points controls;
  };

  void place_control(std::uint32_t unit, std::size_t place);
  void make_queries(std::size_t begin, std::size_t end);
  [[nodiscard]] float reach(const Walk& walk) const;

  const Shared* shared_;
  std::size_t stride_;
  std::vector<Block> blocks_;
  std::vector<std::uint32_t> treated_;
  std::vector<std::uint32_t> controls_;
  std::vector<std::uint32_t> places_;  // Where each unit is in treated_ or in controls_.
  AlignedVector<float> columns_;       // The controls' coordinates.
  AlignedVector<float> sums_;
  AlignedVector<float> queries_;
  AlignedVector<float> nearest_;  // For each treated unit.
};

}  // namespace rerand
