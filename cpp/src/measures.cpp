#include "rerand/measures.hpp"

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <limits>
#include <vector>

#include "parallel.hpp"
#include "tiles.hpp"

namespace rerand {
namespace {

__extension__ using Wide = __int128;

// Sums over the matrix of overlaps of all ordered pairs of rows.
struct Moments {
  Wide entries = 0;
  Wide squares = 0;
  Wide diagonal_squares = 0;
};

Moments moments_of(const Bitsets& rows, const Context& context) {
  PerWorker<Moments> parts(context);
  for_each_tile(rows, rows, context, [&](const Tile& tile, const Worker& worker) {
    Moments tile_sums;
    const bool on_diagonal = tile.first_a == tile.first_b;
    for (std::size_t i = 0; i < tile.overlaps.rows; ++i) {
      // Tiles are narrow where overlaps are large, so a row's sums fit in 64 bits.
      std::uint64_t entries = 0;
      std::uint64_t squares = 0;
      for (std::size_t j = 0; j < tile.overlaps.columns; ++j) {
        const std::uint64_t overlap = static_cast<std::uint32_t>(tile.overlaps[i][j]);
        entries += overlap;
        squares += overlap * overlap;
      }
      tile_sums.entries += entries;
      tile_sums.squares += squares;
      if (on_diagonal) {
        tile_sums.diagonal_squares += Wide{tile.overlaps[i][i]} * tile.overlaps[i][i];
      }
    }
    Moments& part = parts.of(worker);
    part.entries += tile_sums.entries * (on_diagonal ? 1 : 2);
    part.squares += tile_sums.squares * (on_diagonal ? 1 : 2);
    part.diagonal_squares += tile_sums.diagonal_squares;
  });
  Moments total;
  parts.for_each([&](const Moments& part) {
    total.entries += part.entries;
    total.squares += part.squares;
    total.diagonal_squares += part.diagonal_squares;
  });
  return total;
}

// Counts overlaps from 0 to `highest`. Where they are small, one increment counts two at once.
class Histogram {
 public:
  explicit Histogram(std::size_t highest)
      : bins_(highest + 1), partners_(bins_ <= 128 ? bins_ : 0), cells_(bins_ * (partners_ + 1)) {}

  void add(const std::int32_t* overlaps, std::size_t n) {
    std::size_t i = 0;
    for (; partners_ > 0 && i + 1 < n; i += 2) {
      ++cells_[(static_cast<std::size_t>(overlaps[i] + 1) * bins_) +
               static_cast<std::size_t>(overlaps[i + 1])];
    }
    for (; i < n; ++i) {
      ++cells_[static_cast<std::size_t>(overlaps[i])];
    }
  }

  [[nodiscard]] std::int64_t count(std::size_t overlap) const {
    std::int64_t total = cells_[overlap];
    for (std::size_t other = 0; other < partners_; ++other) {
      total += cells_[((overlap + 1) * bins_) + other] + cells_[((other + 1) * bins_) + overlap];
    }
    return total;
  }

 private:
  std::size_t bins_;
  std::size_t partners_;
  std::vector<std::int64_t> cells_;  // The singles, and then a row for each first of two.
};

}  // namespace

// Two assignments that share o treated units have correlation (N o - n1^2) / (n1 n0), so phi needs
// only the sums of o and o^2 over all pairs. With W the matrix of assignments, W W' and W'W have
// the same sum of squares, and the smaller serves. A mirror only changes a correlation's sign.
Correlation correlation(const Assignments& assignments, const Context& context) {
  const Bitsets& rows = assignments.stored();
  const bool by_pairs = rows.size() <= rows.n_units();
  const Moments sums =
      by_pairs ? moments_of(rows, context) : moments_of(rows.transposed(context), context);
  const Wide overlap_sum = by_pairs ? sums.entries : sums.diagonal_squares;

  const Wide h = rows.size();
  const Wide n = rows.n_units();
  const Wide n1 = assignments.n_treated();
  // `total` is the sum of squared correlations over ordered pairs, times `unit`.
  const Wide unit = n1 * (n - n1) * n1 * (n - n1);
  const Wide total =
      (n * n * sums.squares) - (2 * n * n1 * n1 * overlap_sum) + (h * h * n1 * n1 * n1 * n1);
  const Wide all = h * h * unit;

  const auto real = [](Wide value) { return static_cast<double>(value); };
  // The excess over complete randomization's 1 / (N - 1), subtracted before any rounding.
  const double excess =
      (real(total - (all / (n - 1))) - (real(all % (n - 1)) / real(n - 1))) / real(all);
  return {.phi = h > 1 ? real(total - (h * unit)) / real(all - (h * unit))
                       : std::numeric_limits<double>::quiet_NaN(),
          .spread = std::sqrt(2 * std::max(excess, 0.0))};
}

std::vector<std::int64_t> uniqueness_counts(const Assignments& assignments,
                                            const Context& context) {
  const Bitsets& rows = assignments.stored();
  const std::size_t n_treated = assignments.n_treated();
  PerWorker<Histogram> histograms(context);
  for_each_tile(rows, rows, context, [&](const Tile& tile, const Worker& worker) {
    Histogram& histogram = histograms.of(worker, n_treated);
    for (std::size_t i = 0; i < tile.overlaps.rows; ++i) {
      const std::size_t first = tile.first_a == tile.first_b ? i + 1 : 0;
      histogram.add(tile.overlaps[i] + first, tile.overlaps.columns - first);
    }
  });

  std::vector<std::int64_t> counts(std::min(n_treated, rows.n_units() - n_treated) + 1);
  counts[0] = static_cast<std::int64_t>(rows.size());
  histograms.for_each([&](const Histogram& histogram) {
    for (std::size_t u = 0; u < counts.size(); ++u) {
      counts[u] += 2 * histogram.count(n_treated - u);
    }
  });
  if (assignments.mirrored()) {
    // Mirroring both of a pair keeps its uniqueness u, and mirroring one makes it N / 2 - u.
    const std::vector<std::int64_t> stored = counts;
    for (std::size_t u = 0; u < counts.size(); ++u) {
      counts[u] = 2 * (stored[u] + stored[n_treated - u]);
    }
  }
  return counts;
}

}  // namespace rerand
