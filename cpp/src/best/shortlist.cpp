#include "best/shortlist.hpp"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <mutex>
#include <optional>
#include <span>
#include <vector>

namespace rerand {
namespace {

// Ties beyond this many are dropped, and take a second search.
constexpr std::size_t kSpareRoom = std::size_t{1} << 18;

// The match that holds the rank-th best assignment, with the better ones moved before it; or the
// end, if there are too few. O(n), by halving.
std::vector<Match>::iterator select_ranked(std::vector<Match>& matches, std::uint64_t rank) {
  const auto better = [](const Match& a, const Match& b) { return a.score < b.score; };
  for (auto begin = matches.begin(), end = matches.end(); begin != end;) {
    const auto middle = begin + ((end - begin) / 2);
    std::nth_element(begin, middle, end, better);
    std::uint64_t before = 0;
    std::for_each(begin, middle, [&](const Match& match) { before += match.size(); });
    if (rank <= before) {
      end = middle;
    } else if (rank <= before + middle->size()) {
      return middle;
    } else {
      rank -= before + middle->size();
      begin = middle + 1;
    }
  }
  return matches.end();
}

}  // namespace

Shortlist::Shortlist(const Balance& balance, std::size_t rank, double bound)
    : balance_(&balance), rank_(rank), bound_(bound), first_lost_(bound) {}

void Shortlist::hear(std::span<const Match> matches) {
  const std::scoped_lock lock(mutex_);
  for (const Match& match : matches) {
    if (match.score <= bound()) {
      matches_.push_back(match);
      if (matches_.size() >= next_pruning_) {
        finish();
        next_pruning_ = matches_.size() + (matches_.size() / 2) + 64;
      }
    }
  }
}

std::optional<double> Shortlist::finish() {
  std::uint64_t held = 0;
  for (const Match& match : matches_) {
    held += match.size();
  }
  if (held < rank_) {
    return std::nullopt;
  }
  const auto last = select_ranked(matches_, rank_);
  const double cutoff = last->score;
  const auto n_needed = static_cast<std::size_t>(last - matches_.begin()) + 1;
  bound_ = std::min(bound(), balance_->with_ties(cutoff));
  const auto worse = [limit = bound()](const Match& match) { return match.score > limit; };
  matches_.erase(std::remove_if(last + 1, matches_.end(), worse), matches_.end());
  if (matches_.size() > n_needed + kSpareRoom) {
    matches_.resize(n_needed);
    bound_ = first_lost_ = cutoff;
  }
  return cutoff;
}

}  // namespace rerand
