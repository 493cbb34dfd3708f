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
    state_[0][part] = a ^ d ^ b;
    state_[1][part] = b ^ c ^ a;
    state_[2][part] = c ^ a ^ (b << 17);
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

// Draws all units but the last, keeps the rows that lack one treated unit or none, and lets the
// last unit settle the count. Each assignment comes from exactly one pattern of bits. About
// 1.6 / sqrt(N) of the rows are kept where the arms are equal.
template <std::size_t RowWords>
void draw_rows_by_rejection(Generator& generator, std::size_t n_units, std::size_t n_treated,
                            std::uint64_t* rows, std::size_t n) {
  const std::size_t last = (n_units - 1) % 64;
  U64 drawn{};
  U64 ends_row{};
  for (std::size_t lane = 0; lane < kWords; ++lane) {
    ends_row[lane] = lane % RowWords == RowWords - 1 ? 1 : 0;
    drawn[lane] = (ends_row[lane] << last) - 1;
  }
  Streams streams(generator);
  for (const std::uint64_t* end = rows + (n * RowWords); rows < end;) {
    for (std::size_t part = 0; part < kParts; ++part) {
      const U64 words = streams.next(part) & drawn;
      U64 counts = count_bits(words);
      if constexpr (RowWords == 2) {
        counts += swap_neighbours(counts);
      }
      const U64 lacking = n_treated - counts;
      const U64 settling = RowWords == 1 ? lacking : lacking & ends_row;
      rows += store_where_key_is_bit(rows, words | (settling << last), lacking);
    }
  }
  streams.save(generator);
}

inline void draw_by_rejection(Generator& generator, std::size_t n_units, std::size_t n_treated,
                              std::uint64_t* rows, std::size_t n) {
  const auto draw = n_units <= 64 ? draw_rows_by_rejection<1> : draw_rows_by_rejection<2>;
  draw(generator, n_units, n_treated, rows, n);
}

// The widths of n equal intervals of 16-bit numbers: a table, since division is slow.
struct Intervals {
  std::uint16_t width[kLargestGroup + 1] = {};

  constexpr Intervals() {
    for (std::size_t n = 1; n <= kLargestGroup; ++n) {
      width[n] = static_cast<std::uint16_t>(0xffff / n);
    }
  }
};

constexpr std::size_t kPlaneVectors = sizeof(Plane) / kBytes;

// Gives each lane a uniform number from 0 to `highest`, which must be near the top of its range.
inline void draw_lanes(Streams& streams, std::uint64_t& spare, std::uint16_t highest,
                       U16 (&numbers)[kPlaneVectors]) {
  U16 largest{};
  for (std::size_t v = 0; v < kPlaneVectors; ++v) {
    numbers[v] = as<U16>(streams.next(v % kParts));
    largest = greater(largest, numbers[v]);
  }
  if (any_above(largest, highest)) [[unlikely]] {
    for (U16& vector : numbers) {
      std::uint16_t lanes[kBytes / 2];
      store(lanes, vector);
      for (auto bytes = nonzero(as<U8>((vector > highest) & 1)); bytes != 0; bytes &= bytes - 1) {
        const auto redrawn = random_below(spare, highest + 1U);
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
  std::uint16_t bit = 1;
  const auto flush = [&] {
    for (std::size_t v = 0; v < kPlaneVectors; ++v) {
      store(out->lanes + (v * kBytes / 2), chosen[v]);
      chosen[v] = U16{};
    }
    ++out;
    bit = 1;
  };
  for (std::size_t g = 0; g < n_groups; ++g) {
    const Group group = groups[g];
    U16 wanted[kPlaneVectors];
    for (std::size_t v = 0; v < kPlaneVectors; ++v) {
      const auto extra = load<U16>(extras[group.plane].lanes + (v * kBytes / 2));
      wanted[v] = ((extra >> group.shift) & group.mask) + group.count;
    }
    for (unsigned left = group.size; left > 0; --left) {
      const std::uint16_t width = kIntervals.width[left];
      U16 numbers[kPlaneVectors];
      draw_lanes(streams, generator.spare, static_cast<std::uint16_t>((left * width) - 1), numbers);
      for (std::size_t v = 0; v < kPlaneVectors; ++v) {
        const auto taken = as<U16>(numbers[v] < wanted[v] * width);
        wanted[v] += taken;  // A true comparison is -1.
        chosen[v] |= taken & bit;
      }
      bit = static_cast<std::uint16_t>(bit << 1);
      if (bit == 0) {
        flush();
      }
    }
  }
  if (bit != 1) {
    flush();
  }
  streams.save(generator);
}

inline void planes_to_rows(const Plane* planes, std::size_t words, std::uint64_t* rows,
                           std::size_t stride) {
  for (std::size_t w = 0; w < words; ++w, planes += 4) {
    std::uint16_t joined[kBlock][4];
    for (std::size_t lane = 0; lane < kBlock; ++lane) {
      for (std::size_t quarter = 0; quarter < 4; ++quarter) {
        joined[lane][quarter] = planes[quarter].lanes[lane];
      }
    }
    for (std::size_t lane = 0; lane < kBlock; ++lane) {
      rows[(lane * stride) + w] = load<std::uint64_t>(joined[lane]);
    }
  }
}

// Sets each bit with chance numerator / 2^digits: from the lowest digit, a 1 ORs in random bits
// and a 0 ANDs them in. Returns how many are set.
inline std::uint64_t draw_independent_bits(Generator& generator, const Run& run,
                                           std::uint64_t* row) {
  const std::size_t words = (run.size + 63) / 64;
  const U64 certain = U64{} - (run.numerator >> run.digits);
  Streams streams(generator);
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
    if (at + Generator::kLanes <= words) {
      __builtin_memcpy(row + at, bits, sizeof bits);
    } else {
      __builtin_memcpy(row + at, bits, (words - at) * sizeof *row);
    }
  }
  streams.save(generator);
  row[words - 1] &= ~std::uint64_t{0} >> (-run.size % 64);
  return count_row(row, words);
}

// Draws independent bits, and then moves uniformly chosen units out of the arm that has too many.
// No step tells one unit from another, so every subset of the right size is equally likely.
// O(size / 64 + sqrt(size)).
inline void draw_by_flipping(Generator& generator, const Run& run, const std::uint32_t* counts,
                             std::uint64_t* rows, std::size_t stride) {
  constexpr std::size_t kNumbers = 256;
  alignas(64) std::uint64_t buffer[kNumbers / 2];
  std::size_t used = kNumbers;
  // Lemire's method: the top half of a product is uniform, if a few low halves are passed over.
  const auto size = static_cast<std::uint32_t>(run.size);
  const std::uint32_t uneven = -size % size;

  for (std::size_t lane = 0; lane < kBlock; ++lane, rows += stride) {
    const std::uint64_t drawn = draw_independent_bits(generator, run, rows);
    const bool too_few = drawn < counts[lane];
    const std::uint64_t surplus_is_control = too_few ? ~std::uint64_t{0} : 0;
    for (std::uint64_t left = too_few ? counts[lane] - drawn : drawn - counts[lane]; left != 0;) {
      if (used == kNumbers) [[unlikely]] {
        fill(generator, buffer, kNumbers / 2);
        used = 0;
      }
      const auto number = load<std::uint32_t>(reinterpret_cast<const char*>(buffer) + (4 * used++));
      const std::uint64_t product = std::uint64_t{number} * size;
      if (static_cast<std::uint32_t>(product) < uneven) [[unlikely]] {
        continue;
      }
      const std::uint64_t slot = product >> 32;
      const std::uint64_t moves = ((rows[slot / 64] ^ surplus_is_control) >> (slot % 64)) & 1;
      rows[slot / 64] ^= moves << (slot % 64);
      left -= moves;
    }
  }
}

}  // namespace
}  // namespace rerand
