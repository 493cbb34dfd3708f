// Screens that drop candidates whose imbalance is certainly too large.
//
// Both add up rounded coordinates in integers that wrap around. Wrapping is safe: read as a signed
// number, the wrapped sum is never further from zero than the true one. Less the margin for
// rounding, its size is therefore a lower bound on the coordinate's.
#pragma once

#include "kernels/kernel.hpp"
#include "kernels/vectors.hpp"

namespace rerand {
namespace {

// Turns kBytes rows into vectors that each hold the same four bits of every row. A round of zips
// rotates the bits of a byte's address by one place, so four rounds exchange row and column.
template <std::size_t RowWords>
void split_into_nibbles(const std::uint64_t* rows, U8 (&nibbles)[16 * RowWords]) {
  constexpr std::size_t kVectors = 8 * RowWords;
  U8 bytes[kVectors];
  for (std::size_t v = 0; v < kVectors; ++v) {
    bytes[v] = load<U8>(rows + (v * kWords));
  }
#pragma GCC unroll 4
  for (int round = 0; round < 4; ++round) {
    U8 zipped[kVectors];
    for (std::size_t v = 0; v < kVectors / 2; ++v) {
      zipped[2 * v] = zip_low(bytes[v], bytes[v + (kVectors / 2)]);
      zipped[(2 * v) + 1] = zip_high(bytes[v], bytes[v + (kVectors / 2)]);
    }
    for (std::size_t v = 0; v < kVectors; ++v) {
      bytes[v] = zipped[v];
    }
  }
  for (std::size_t v = 0; v < kVectors; ++v) {
    nibbles[2 * v] = bytes[v] & 15;
    nibbles[(2 * v) + 1] = as<U8>(as<U16>(bytes[v]) >> 4) & 15;
  }
}

// The row that split_into_nibbles puts in a lane.
template <std::size_t RowWords>
std::size_t row_in_lane(std::size_t lane) {
  constexpr std::size_t kRowsIn16 = 2 / RowWords;
  const std::size_t vector = lane % 16 / kRowsIn16;
  return (vector * kWords / RowWords) + (lane / 16 * kRowsIn16) + (lane % kRowsIn16);
}

// A bit for each lane that may pass. One lookup adds four units for every row in the vector.
inline std::uint64_t passing_lanes(const ByteScreen& screen, const U8* nibbles) {
  const U16 spent = U16{} + static_cast<std::uint16_t>(screen.budget + 1);
  U16 even{};
  U16 odd{};
  U8 past_limit{};
  const std::uint8_t* table = screen.tables;
  for (std::size_t k = 0; k < screen.n_coordinates; ++k) {
    U8 sums{};
    for (std::size_t byte = 0; byte < screen.n_bytes; ++byte, table += 32) {
      sums += lookup(table, nibbles[2 * byte]) + lookup(table + 16, nibbles[(2 * byte) + 1]);
    }
    const Rounding& rounding = screen.roundings[k];
    const U8 margin = U8{} + static_cast<std::uint8_t>(rounding.margin);
    const U8 least = greater(lesser(sums, -sums), margin) - margin;
    if (rounding.step == 0) {
      past_limit |= as<U8>(least > static_cast<std::uint8_t>(rounding.bound));
      continue;
    }
    const U16 low = as<U16>(least) & 0xff;
    const U16 high = as<U16>(least) >> 8;
    even = lesser(even + (screen.squares ? low * low : low), spent);
    odd = lesser(odd + (screen.squares ? high * high : high), spent);
  }
  const U16 affordable = (as<U16>(even != spent) & 0x00ff) | (as<U16>(odd != spent) & 0xff00);
  return nonzero(as<U8>(affordable) & ~past_limit);
}

template <std::size_t RowWords>
std::size_t screen_rows(const ByteScreen& screen, const std::uint64_t* rows, std::size_t n,
                        std::uint32_t* live) {
  std::size_t n_live = 0;
  for (std::size_t first = 0; first < n; first += kBytes) {
    U8 nibbles[16 * RowWords];
    split_into_nibbles<RowWords>(rows + (first * RowWords), nibbles);
    std::uint64_t passing = 0;
    for (auto lanes = passing_lanes(screen, nibbles); lanes != 0; lanes &= lanes - 1) {
      const auto lane = static_cast<std::size_t>(__builtin_ctzll(lanes));
      passing |= std::uint64_t{1} << row_in_lane<RowWords>(lane);
    }
    for (; passing != 0; passing &= passing - 1) {
      const auto row = static_cast<std::size_t>(__builtin_ctzll(passing));
      live[n_live++] = static_cast<std::uint32_t>(first + row);
    }
  }
  return n_live;
}

inline std::size_t screen_bytes(const ByteScreen& screen, const std::uint64_t* rows,
                                std::size_t words, std::size_t n, std::uint32_t* live) {
  return (words == 1 ? screen_rows<1> : screen_rows<2>)(screen, rows, n, live);
}

// Rows that share each load of a coordinate.
constexpr std::size_t kRowsAtOnce = 4;

// The sizes of the wrapped sums of one coordinate.
template <typename Lane, typename Vector>
void wrapped_sizes(const Lane* column, const std::uint64_t* const (&rows)[kRowsAtOnce],
                   std::size_t words, float (&sizes)[kRowsAtOnce]) {
  constexpr std::size_t kLanes = kBytes / sizeof(Lane);
  Vector sums[kRowsAtOnce] = {};
  for (std::size_t w = 0; w < words; ++w) {
#pragma GCC unroll 16
    for (std::size_t v = 0; v < 64 / kLanes; ++v, column += kLanes) {
      const auto values = load<Vector>(column);
      for (std::size_t r = 0; r < kRowsAtOnce; ++r) {
        sums[r] = add_where(sums[r], rows[r] + w, v, values);
      }
    }
  }
  for (std::size_t r = 0; r < kRowsAtOnce; ++r) {
    const auto sum = sum_of<Lane>(sums[r]);
    sizes[r] = static_cast<float>(lesser(sum, static_cast<Lane>(-sum)));
  }
}

// Takes one coordinate at a time, since most candidates fail on the first few.
template <typename Lane, typename Vector>
std::size_t screen_columns(const SumScreen& screen, const Lane* column, const std::uint64_t* rows,
                           std::size_t words, std::size_t n, std::uint32_t* live, float* scores) {
  __builtin_memset(scores, 0, n * sizeof *scores);
  for (std::size_t k = 0; k < screen.n_coordinates && n > 0; ++k, column += 64 * words) {
    const Rounding rounding = screen.roundings[k];
    std::size_t kept = 0;
    for (std::size_t first = 0; first < n; first += kRowsAtOnce) {
      const std::uint64_t* some[kRowsAtOnce];
      for (std::size_t r = 0; r < kRowsAtOnce; ++r) {
        some[r] = rows + (live[lesser(first + r, n - 1)] * words);
      }
      float sizes[kRowsAtOnce];
      wrapped_sizes<Lane, Vector>(column, some, words, sizes);
      for (std::size_t r = 0; r < lesser(kRowsAtOnce, n - first); ++r) {
        const float least = greater(sizes[r], rounding.margin) - rounding.margin;
        const float size = least * rounding.step;
        const float score = scores[first + r] + (screen.squares ? size * size : size);
        live[kept] = live[first + r];
        scores[kept] = score;
        kept += static_cast<std::size_t>(score <= screen.cutoff) &
                static_cast<std::size_t>(least <= rounding.bound);
      }
    }
    n = kept;
  }
  return n;
}

inline std::size_t screen_sums(const SumScreen& screen, const std::uint64_t* rows,
                               std::size_t words, std::size_t n, std::uint32_t* live,
                               float* scratch) {
  if (screen.wide != nullptr) {
    return screen_columns<std::uint32_t, U32>(screen, screen.wide, rows, words, n, live, scratch);
  }
  return screen_columns<std::uint16_t, U16>(screen, screen.narrow, rows, words, n, live, scratch);
}

}  // namespace
}  // namespace rerand
