#include "optimize/sweeps.hpp"

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <numeric>
#include <optional>
#include <utility>
#include <vector>

#include "bits.hpp"
#include "numbers.hpp"
#include "optimize/costs.hpp"
#include "optimize/descent.hpp"
#include "optimize/members.hpp"
#include "optimize/pair_counts.hpp"
#include "optimize/prices.hpp"
#include "parallel.hpp"
#include "random.hpp"
#include "sums.hpp"

namespace rerand {
namespace {

// How much work a search does. It is counted and not timed, so that a seed repeats its design.
struct Effort {
  Effort(std::size_t n_units, std::size_t n_rows) {
    // The rows of a batch do not see each other, so a batch must be a small part of the design.
    batch = std::clamp<std::size_t>(n_rows / 64, 1, 64 * (1 + (n_rows / 16384)));
    // In rough nanoseconds.
    descent = 1000 + (n_units * 20) + (n_units * n_units / 4);
    const std::size_t table = 2000 + (3 * n_units * n_units);
    const std::size_t budget = 400'000'000;
    const std::size_t k = 2;
    const auto sweep = [&](std::size_t kicks) {
      return (n_rows * (kicks + 1) * descent) + (n_rows / batch * table);
    };
    n_sweeps = std::clamp<std::size_t>(budget / sweep(k), 4, 100);
    n_kicks = n_sweeps * sweep(k) > 8 * budget ? 1 : k;
  }

  std::size_t batch;
  std::size_t descent;
  std::size_t n_sweeps;
  std::size_t n_kicks;
};

// Block coordinate descent on mean imbalance + price * excess. A batch is taken out of the design,
// each of its rows is improved against the rest, in any order or all at once, and it is put back.
class Sweeper {
 public:
  Sweeper(const Space& space, const Balance* balance, Bitsets rows, std::uint64_t seed,
          const Context& context)
      : space_(&space),
        balance_(balance),
        context_(&context),
        seed_(seed),
        rows_(std::move(rows)),
        effort_(space.n_units(), rows_.size()),
        members_(space),
        counts_(rows_, space.n_treated(), context),
        chances_(space, rows_.size()),
        costs_(space.n_units(), space.n_treated(), balance, context),
        descents_(context),
        scores_(balance == nullptr ? std::vector<double>(rows_.size()) : scores_of(rows_)) {
    for (std::size_t row = 0; row < rows_.size(); ++row) {
      members_.insert(members_.hash_of(rows_[row]));
    }
  }

  [[nodiscard]] bool is_fair() const { return chances_.are_fair(counts_); }
  [[nodiscard]] double excess() const { return counts_.excess(); }
  [[nodiscard]] double mean_imbalance() const {
    return std::accumulate(scores_.begin(), scores_.end(), 0.0) / real(rows_.size());
  }

  [[nodiscard]] double sweeps_done() const { return real(n_visits_) / real(rows_.size()); }
  [[nodiscard]] double sweeps_planned() const { return real(effort_.n_sweeps); }
  // The share of a sweep that one batch is.
  [[nodiscard]] double step() const { return real(effort_.batch) / real(rows_.size()); }

  // `scale` is the cost of a typical assignment.
  void improve_batch(double price, double scale) {
    const std::size_t first = n_visits_ % rows_.size();
    if (first == 0) {
      costs_.fit(rows_, *context_);
    }
    Bitsets batch(rows_.n_units());
    for (std::size_t row = first; row < std::min(rows_.size(), first + effort_.batch); ++row) {
      batch.push_back(rows_[row]);
    }
    chances_.adapt(counts_, step());
    counts_.remove(batch, *context_);
    // A row adds 2 / H^2 of its squared correlations to the excess, and 1 / H of its imbalance to
    // the mean.
    costs_.set(counts_, 2 * price / real(rows_.size()), chances_.tolls(counts_, scale), *context_);
    descend_from(batch);
    replace(first, batch);
    counts_.add(batch, *context_);
    n_visits_ += batch.size();
    context_->report(sweeps_done() / sweeps_planned());
  }

  // Keeps the design as it stands, if it is the best so far.
  void offer(double score) {
    if (!best_.rows || score < best_.score) {
      best_.rows = rows_;
      best_.score = score;
    }
  }

  [[nodiscard]] bool has_result() const { return best_.rows.has_value(); }

  Swept finish() && {
    best_.n_descents = n_visits_ * (effort_.n_kicks + 1);
    return std::move(best_);
  }

 private:
  [[nodiscard]] std::vector<double> scores_of(const Bitsets& rows) const {
    std::vector<double> scores(rows.size());
    std::vector<double> sums(balance_->n_coordinates());
    for (std::size_t row = 0; row < rows.size(); ++row) {
      sum_treated(context_->kernel(), rows[row], balance_->coordinates().view(), sums.data());
      scores[row] = balance_->score(sums.data());
      if (row % 64 == 63) {
        context_->report();
      }
    }
    return scores;
  }

  void descend_from(Bitsets& batch) {
    // Threads that meet more often than every few milliseconds stall on a busy machine.
    const bool is_brief = batch.size() * (effort_.n_kicks + 1) * effort_.descent < 2'000'000;
    const std::size_t n_parts = is_brief ? 1 : batch.size();
    parallel_for(*context_, n_parts, [&](std::size_t part, const Worker& worker) {
      Descent& descent = descents_.of(worker, *space_, costs_, members_, context_->kernel());
      for (std::size_t i = part; i < batch.size(); i += n_parts) {
        descent.improve(batch[i], effort_.n_kicks, derive_seed(seed_, n_visits_ + i), worker);
      }
    });
  }

  // Where two rows of the batch came to the same assignment, the second stays as it was.
  void replace(std::size_t first, Bitsets& batch) {
    const std::size_t words = rows_.row_words();
    for (std::size_t i = 0; i < batch.size(); ++i) {
      Word* row = rows_[first + i];
      if (members_.insert(members_.hash_of(batch[i]))) {
        members_.erase(members_.hash_of(row));
        std::copy_n(batch[i], words, row);
      } else {
        std::copy_n(row, words, batch[i]);
      }
    }
    if (balance_ != nullptr) {
      const std::vector<double> scores = scores_of(batch);
      std::copy(scores.begin(), scores.end(), &scores_[first]);
    }
  }

  const Space* space_;
  const Balance* balance_;
  const Context* context_;
  std::uint64_t seed_;
  Bitsets rows_;
  Effort effort_;
  Members members_;
  PairCounts counts_;
  Chances chances_;
  Costs costs_;
  PerWorker<Descent> descents_;
  std::vector<double> scores_;
  std::size_t n_visits_ = 0;
  Swept best_;
};

}  // namespace

// Q has trace 1, and no higher rank than there are rows or than the strata leave dimensions.
double least_excess(const Space& space, std::size_t n_rows) {
  std::size_t n_fixed = 0;
  bool has_common_mean = true;
  for (std::size_t s = 0; s < space.strata().size(); ++s) {
    const auto [count, flexible] = space.strata()[s];
    n_fixed += flexible ? 0 : 1;
    has_common_mean = has_common_mean &&
                      (flexible || count * space.n_units() == space.n_treated() * space.sizes()[s]);
  }
  const std::size_t free = space.n_units() - n_fixed + (has_common_mean ? 0 : 1);
  return (1 / real(std::min({n_rows, free, space.n_units() - 1}))) -
         (1 / real(space.n_units() - 1));
}

Swept lower_imbalance(const Space& space, const Balance& balance, double max_spread, Bitsets rows,
                      std::uint64_t seed, const Context& context) {
  const double floor = least_excess(space, rows.size());
  const double bound =
      (std::min(max_spread, 2.0) * std::min(max_spread, 2.0) / 2) - PairCounts::kExcessError;
  if (bound <= floor) {
    return {};
  }
  const double typical = typical_imbalance(balance, space.n_treated());
  ExcessPrice prices(floor, bound, typical);
  Sweeper sweeper(space, &balance, std::move(rows), seed, context);
  for (;;) {
    const double excess = sweeper.excess();
    const double imbalance = sweeper.mean_imbalance();
    const bool is_within = excess <= bound && sweeper.is_fair();
    if (is_within) {
      sweeper.offer(imbalance);
    }
    const double done = sweeper.sweeps_done();
    if (done >= sweeper.sweeps_planned() * (is_within ? 1 : 2)) {
      return std::move(sweeper).finish();
    }
    const double price = prices.next(excess, imbalance, done, sweeper.step());
    sweeper.improve_batch(price, imbalance + (price * (bound - floor)));
  }
}

Swept lower_spread(const Space& space, Bitsets rows, std::uint64_t seed, const Context& context) {
  const double scale = 1 / real(rows.size());
  Sweeper sweeper(space, nullptr, std::move(rows), seed, context);
  for (;;) {
    if (sweeper.is_fair()) {
      sweeper.offer(sweeper.excess());
    }
    if (sweeper.sweeps_done() >= sweeper.sweeps_planned() * (sweeper.has_result() ? 1 : 2)) {
      return std::move(sweeper).finish();
    }
    sweeper.improve_batch(1, scale);
  }
}

}  // namespace rerand
