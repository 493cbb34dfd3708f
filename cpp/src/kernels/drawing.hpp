// Three ways to draw a uniform subset, each exact, and each the fastest at some size.
#pragma once

#include "kernels/counting.hpp"
#include "kernels/kernel.hpp"
#include "kernels/vectors.hpp"
#include "random.hpp"

namespace rerand {
namespace {

// The vectors that hold one word from each of a generator's lanes.
constexpr std::size_t kParts = Generator::kLanes / kWords;

// A generator in registers: xoshiro256++ (Blackman and Vigna, 2021). A user takes the next vector
// of every part in turn, so the stream of words is the same at any width.
class Streams {
 public:
  explicit Streams(const Generator& generator) {
    __builtin_memcpy(state_, generator.state, sizeof state_);
  }

  void save(Generator& generator) const {
    __builtin_memcpy(generator.state, state_, sizeof state_);
  }

  U64 next(std::size_t part) {
    const U64 a = state_[0][part];
    const U64 b = state_[1][part];
    const U64 c = state_[2][part];
    const U64 d = state_[3][part];
    state_[0][part] = a ^ (d ^ b);
    state_[1][part] = parity(b, c, a);
    state_[2][part] = parity(b << 17, c, a);
    state_[3][part] = rotate(d ^ b, 45);
    return rotate(a + d, 23) + a;
  }

 private:
  static U64 rotate(U64 words, int bits) { return (words << bits) | (words >> (64 - bits)); }

  U64 state_[4][kParts];
};

inline void fill(Generator& generator, std::uint64_t* out, std::size_t n) {
  Streams streams(generator);
  for (std::size_t at = 0; at < n; at += Generator::kLanes) {
    for (std::size_t part = 0; part < kParts; ++part) {
      store(out + at + (part * kWords), streams.next(part));
    }
  }
  streams.save(generator);
}

constexpr std::uint64_t kTail = (1U << Tails::kUnits) - 1;

// Rows of fair bits, a vector of rows at a time. A row has Words words or, if that is 0, any
// number.
template <std::size_t Words>
struct FairRows {
  static constexpr std::size_t kVectors = (Words > 0 ? 128 : 32) / kWords;
  U64 words[kVectors][Words > 0 ? Words : kMostRejectedUnits / 64];
  U64 treated[kVectors];  // Past the first 15 units.

  // Takes one part of the generator at a time, so that its state stays in registers.
  void draw(Streams& streams, std::size_t n_words, std::uint64_t last_word) {
#pragma GCC unroll 4
    for (std::size_t part = 0; part < kParts; ++part) {
      for (std::size_t v = part; v < kVectors; v += kParts) {
        U8 counts{};
        for (std::size_t w = 0; w < n_words; ++w) {
          const U64 bits = w + 1 < n_words ? streams.next(part) : streams.next(part) & last_word;
          words[v][w] = bits;
          counts += count_in_bytes(as<U8>(w == 0 ? bits & ~kTail : bits));
        }
        treated[v] = sum_bytes(counts);
      }
    }
  }
};

// Draws a fair bit for each unit past the first 15, which must then supply the t treated that the
// row lacks. The row's own first 15 bits pick one of the C(15, t) ways to do so or, if they are
// too large, reject it. Each assignment thus comes from exactly five patterns of bits, and with
// equal arms about 4 / sqrt(N) of the rows are kept.
// Drawing, choosing and completing are separate loops, since as one they wait on each other.
template <std::size_t Words>
void draw_rows_by_rejection(const Generator& generator, const Tails& tails, std::size_t n_units,
                            std::size_t n_treated, Rows rows, std::size_t n) {
  static_assert(Tails::kCopies == 5, "52429 / 2^18 divides 15 bits by 5");
  const std::size_t n_words = Words > 0 ? Words : rows.n_words;
  std::uint32_t ranges[Tails::kUnits + 1];  // A copy, which no store to the rows can change.
  __builtin_memcpy(ranges, tails.ranges, sizeof ranges);
  Streams streams(generator);
  FairRows<Words> fair;
  for (std::size_t kept = 0; kept < n;) {
    fair.draw(streams, n_words, ~std::uint64_t{0} >> (-n_units % 64));
    for (std::size_t v = 0; v < fair.kVectors && kept < n; ++v) {
      const U64 first = fair.words[v][0];
      const U64 pick = multiply_halves(first & kTail, U64{} + 52429) >> 18;
      const U64 range = lookup_words(ranges, n_treated - fair.treated[v]);
      const std::uint8_t chosen = below(pick, range >> 16);
      store(rows.words + kept, compress((first & ~kTail) | ((range + pick) & kTail), chosen));
      for (std::size_t w = 1; w < n_words; ++w) {
        store(rows.words + (w * rows.word_stride) + kept, compress(fair.words[v][w], chosen));
      }
      kept += static_cast<std::size_t>(__builtin_popcount(chosen));
    }
  }
#pragma GCC unroll 4
  for (std::size_t row = 0; row < n; ++row) {
    rows.words[row] ^= tails.changes[rows.words[row] & kTail];
  }
}

inline void draw_by_rejection(const Generator& generator, const Tails& tails, std::size_t n_units,
                              std::size_t n_treated, Rows rows, std::size_t n) {
  static constexpr decltype(&draw_by_rejection) kByWords[] = {
      draw_rows_by_rejection<0>, draw_rows_by_rejection<1>, draw_rows_by_rejection<2>,
      draw_rows_by_rejection<3>, draw_rows_by_rejection<4>};
  kByWords[rows.n_words > 4 ? 0 : rows.n_words](generator, tails, n_units, n_treated, rows, n);
}

// n equal intervals of 16-bit numbers. Each field holds its number twice, for `repeated`.
struct Intervals {
  std::uint32_t width[kLargestGroup + 1] = {};
  std::uint32_t highest[kLargestGroup + 1] = {};

  constexpr Intervals() {
    for (std::uint32_t n = 1; n <= kLargestGroup; ++n) {
      width[n] = 0xffff / n * 0x10001;
      highest[n] = (n * width[n]) - 0x10001;
    }
  }
};

constexpr std::size_t kPlaneVectors = sizeof(Plane) / kBytes;

// Gives each lane a uniform number from 0 to `highest`, which must be near the top of its range.
inline void draw_lanes(Streams& streams, std::uint64_t& spare, U16 highest,
                       U16 (&numbers)[kPlaneVectors]) {
  U16 largest{};
  for (std::size_t v = 0; v < kPlaneVectors; ++v) {
    numbers[v] = as<U16>(streams.next(v % kParts));
    largest = v == 0 ? numbers[v] : greater(largest, numbers[v]);
  }
  if (any_above(largest, highest)) [[unlikely]] {
    for (U16& vector : numbers) {
      std::uint16_t lanes[kBytes / 2];
      store(lanes, vector);
      for (auto bytes = nonzero(as<U8>((vector > highest) & 1)); bytes != 0; bytes &= bytes - 1) {
        const auto redrawn = random_below(spare, highest[0] + 1U);
        lanes[__builtin_ctzll(bytes) / 2] = static_cast<std::uint16_t>(redrawn);
      }
      vector = load<U16>(lanes);
    }
  }
}

// Knuth's Algorithm S in each lane: with n slots left and k to choose, take the next with chance
// k / n, that is, if a number falls in the first k of n equal intervals. O(size), for any count.
inline void draw_by_selection(Generator& generator, const Group* groups, std::size_t n_groups,
                              const Plane* extras, Plane* out) {
  static constexpr Intervals kIntervals;
  Streams streams(generator);
  U16 chosen[kPlaneVectors] = {};
  U16 bit = U16{} + 1;
  std::size_t slot = 0;
  const auto flush = [&] {
    for (std::size_t v = 0; v < kPlaneVectors; ++v) {
      store(out->lanes + (v * kBytes / 2), chosen[v]);
      chosen[v] = U16{};
    }
    ++out;
    bit = U16{} + 1;
  };
  for (std::size_t g = 0; g < n_groups; ++g) {
    const Group group = groups[g];
    U16 wanted[kPlaneVectors];
    for (std::size_t v = 0; v < kPlaneVectors; ++v) {
      const auto extra = load<U16>(extras[group.plane].lanes + (v * kBytes / 2));
      wanted[v] = ((extra >> group.shift) & group.mask) + group.count;
    }
    for (unsigned left = group.size; left > 0; --left) {
      const auto width = repeated<U16>(kIntervals.width[left]);
      U16 numbers[kPlaneVectors];
      draw_lanes(streams, generator.spare, repeated<U16>(kIntervals.highest[left]), numbers);
      for (std::size_t v = 0; v < kPlaneVectors; ++v) {
        const auto taken = numbers[v] < wanted[v] * width;
        wanted[v] = taken ? wanted[v] - 1 : wanted[v];
        chosen[v] = taken ? chosen[v] + bit : chosen[v];
      }
      bit += bit;
      if (++slot % 16 == 0) {
        flush();
      }
    }
  }
  if (slot % 16 != 0) {
    flush();
  }
  streams.save(generator);
}

inline void planes_to_rows(const Plane* planes, Rows rows) {
  for (std::size_t w = 0; w < rows.n_words; ++w, planes += 4) {
    std::uint16_t joined[kBlock][4];
    for (std::size_t lane = 0; lane < kBlock; ++lane) {
      for (std::size_t quarter = 0; quarter < 4; ++quarter) {
        joined[lane][quarter] = planes[quarter].lanes[lane];
      }
    }
    std::uint64_t* out = rows.words + (w * rows.word_stride);
    if (rows.row_stride == 1) {
      __builtin_memcpy(out, joined, sizeof joined);
      continue;
    }
    for (std::size_t lane = 0; lane < kBlock; ++lane) {
      out[lane * rows.row_stride] = load<std::uint64_t>(joined[lane]);
    }
  }
}

// Sets each bit with chance numerator / 2^digits: from the lowest digit, a 1 ORs in random bits
// and a 0 ANDs them in. The last eight words may overwrite some before them.
inline void draw_independent_bits(Streams& streams, const Run& run, std::uint64_t* row) {
  const std::size_t words = (run.size + 63) / 64;
  const U64 certain = U64{} - (run.numerator >> run.digits);
  for (std::size_t at = 0; at < words; at += Generator::kLanes) {
    U64 bits[kParts];
    for (U64& part : bits) {
      part = certain;
    }
    for (unsigned digit = 0; digit < run.digits; ++digit) {
      const U64 is_one = U64{} - ((run.numerator >> digit) & 1);
      for (std::size_t part = 0; part < kParts; ++part) {
        bits[part] = majority(bits[part], streams.next(part), is_one);
      }
    }
    for (std::size_t part = 0; part < kParts; ++part) {
      store(row + lesser(at, words - Generator::kLanes) + (part * kWords), bits[part]);
    }
  }
  row[words - 1] &= ~std::uint64_t{0} >> (-run.size % 64);
}

constexpr std::size_t kSlotsAtOnce = 256;

// Uniform numbers under `size`, by Lemire's method: the top half of a product is uniform, if a few
// of the lower halves are passed over.
inline void draw_slots(Generator& generator, std::uint32_t size,
                       std::uint32_t (&slots)[kSlotsAtOnce]) {
  const std::uint32_t uneven = -size % size;
  alignas(64) std::uint64_t words[kSlotsAtOnce / 2];
  fill(generator, words, kSlotsAtOnce / 2);
  U32 lowest = ~U32{};
  for (std::size_t w = 0; w < kSlotsAtOnce / 2; w += kWords) {
    const auto numbers = load<U64>(words + w);
    const U64 even = multiply_halves(numbers, U64{} + size);
    const U64 odd = multiply_halves(numbers >> 32, U64{} + size);
    store(slots + (2 * w), (even >> 32) | (odd >> 32 << 32));
    lowest = lesser(lowest, as<U32>(numbers) * size);
  }
  if (nonzero(as<U8>(lowest < uneven)) != 0) [[unlikely]] {
    for (std::size_t i = 0; i < kSlotsAtOnce; ++i) {
      if (static_cast<std::uint32_t>(words[i / 2] >> (i % 2 * 32)) * size < uneven) {
        slots[i] = random_below(generator.spare, size);
      }
    }
  }
}

// Draws independent bits, and then moves uniformly chosen units out of the arm that has too many.
// No step tells one unit from another, so every subset of the right size is equally likely.
// O(size / 64 + sqrt(size)).
inline void draw_by_flipping(Generator& generator, const Run& run, const std::uint32_t* counts,
                             std::uint64_t* rows, std::size_t stride) {
  Streams streams(generator);
  for (std::size_t lane = 0; lane < kBlock; ++lane) {
    draw_independent_bits(streams, run, rows + (lane * stride));
  }
  streams.save(generator);
  std::int64_t surpluses[kBlock];
  for (std::size_t lane = 0; lane < kBlock; ++lane) {
    const std::uint64_t drawn = count_row(rows + (lane * stride), (run.size + 63) / 64);
    surpluses[lane] = static_cast<std::int64_t>(drawn) - counts[lane];
  }
  alignas(64) std::uint32_t slots[kSlotsAtOnce];
  std::size_t used = kSlotsAtOnce;
  for (std::size_t lane = 0; lane < kBlock; ++lane, rows += stride) {
    const std::uint64_t surplus_is_control = surpluses[lane] < 0 ? ~std::uint64_t{0} : 0;

    for (auto left = static_cast<std::size_t>(__builtin_llabs(surpluses[lane])); left != 0;) {
      if (used == kSlotsAtOnce) [[unlikely]] {
        draw_slots(generator, static_cast<std::uint32_t>(run.size), slots);
        used = 0;
      }
      const std::uint32_t slot = slots[used++];
      const std::uint64_t moves = ((rows[slot / 64] ^ surplus_is_control) >> (slot % 64)) & 1;
      rows[slot / 64] ^= moves << (slot % 64);
      left -= moves;
    }
  }
}

}  // namespace
}  // namespace rerand
