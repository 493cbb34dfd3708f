#include "sums.hpp"

#include <algorithm>
#include <array>
#include <cstddef>

#include "bits.hpp"

namespace rerand {
namespace {

// Sums Width columns in registers. Each word starts a fresh sum, which keeps rounding small and
// lets the CPU overlap one word with the next.
template <std::size_t Width>
void add_word(Word word, const double* values, std::size_t stride, double* sums) {
  std::array<double, Width> part{};
  for_each_bit(&word, 1, [&](std::size_t unit) {
    for (std::size_t k = 0; k < Width; ++k) {
      part[k] += values[(unit * stride) + k];
    }
  });
  for (std::size_t k = 0; k < Width; ++k) {
    sums[k] += part[k];
  }
}

constexpr std::array kAdders{add_word<1>, add_word<2>,  add_word<3>,  add_word<4>,
                             add_word<5>, add_word<6>,  add_word<7>,  add_word<8>,
                             add_word<9>, add_word<10>, add_word<11>, add_word<12>};

}  // namespace

void sum_treated(const Word* row, MatrixView<double> values, double* sums) {
  std::fill_n(sums, values.columns, 0.0);
  for (std::size_t w = 0; w < words_for(values.rows); ++w) {
    for (std::size_t k = 0; k < values.columns; k += kAdders.size()) {
      const auto add = kAdders[std::min(kAdders.size(), values.columns - k) - 1];
      add(row[w], values[64 * w] + k, values.columns, sums + k);
    }
  }
}

}  // namespace rerand
