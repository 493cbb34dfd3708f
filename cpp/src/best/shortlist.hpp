// The best matches heard so far.
#pragma once

#include <atomic>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <optional>
#include <span>
#include <vector>

#include "best/match.hpp"
#include "rerand/balance.hpp"

namespace rerand {

// Finds the score of the rank-th best assignment, in memory that follows the rank.
class Shortlist final : public Listener {
 public:
  // It ignores scores over `bound`. `balance` must outlive it.
  Shortlist(const Balance& balance, std::size_t rank, double bound);

  [[nodiscard]] double bound() const override { return bound_.load(std::memory_order_relaxed); }
  void hear(std::span<const Match> matches) override;

  // Call after the search. Returns the rank-th smallest score, if so many were within the bound.
  std::optional<double> finish();

  // Every match under that score, and some or all that tie with it.
  [[nodiscard]] const std::vector<Match>& matches() const { return matches_; }
  [[nodiscard]] bool has_all_up_to(double score) const { return score < first_lost_; }

 private:
  const Balance* balance_;
  std::size_t rank_;
  std::atomic<double> bound_;
  double first_lost_;  // No match under this score was ignored or dropped for want of room.
  std::mutex mutex_;
  std::vector<Match> matches_;
  std::size_t next_pruning_ = 64;
};

}  // namespace rerand
