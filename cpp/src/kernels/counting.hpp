// Packing bits and counting them.
#pragma once

#include "kernels/vectors.hpp"

namespace rerand {
namespace {

inline bool pack(const std::uint8_t* bytes, std::size_t n, std::uint64_t* row) {
  U8 seen{};
  const auto pack_word = [&seen](const std::uint8_t* from) {
    std::uint64_t word = 0;
    for (std::size_t at = 0; at < 64; at += kBytes) {
      const auto part = load<U8>(from + at);
      seen |= part;
      word |= nonzero(part) << at;
    }
    return word;
  };
  for (std::size_t w = 0; w < n / 64; ++w) {
    row[w] = pack_word(bytes + (64 * w));
  }
  if (const std::size_t rest = n % 64; rest != 0 && n > 64) {
    row[n / 64] = pack_word(bytes + n - 64) >> (64 - rest);
  } else if (rest != 0) {
    std::uint8_t padded[64] = {};
    __builtin_memcpy(padded, bytes, rest);
    row[0] = pack_word(padded);
  }
  return nonzero(seen & 0xfe) == 0;
}

// Adds a and b to the bits of `low`, and returns the carries.
inline U64 carry_save(U64& low, U64 a, U64 b) {
  const U64 carries = majority(low, a, b);
  low ^= a ^ b;
  return carries;
}

// Long rows go through Harley and Seal's adder, which counts only one vector in eight
// (Mula, Kurz and Lemire, "Faster population counts using AVX2 instructions", 2018).
inline std::uint64_t count_shared(const std::uint64_t* a, const std::uint64_t* b,
                                  std::size_t words) {
  std::size_t w = 0;
  const auto next = [&] {
    w += kWords;
    return load<U64>(a + w - kWords) & load<U64>(b + w - kWords);
  };
  U64 counts{};
  if (words >= 16 * kWords) {
    U64 ones{};
    U64 twos{};
    U64 fours{};
    const auto add_two = [&] {
      const U64 first = next();
      return carry_save(ones, first, next());
    };
    const auto add_four = [&] {
      const U64 first = add_two();
      return carry_save(twos, first, add_two());
    };
    while (w + (8 * kWords) <= words) {
      const U64 first = add_four();
      counts += count_bits(carry_save(fours, first, add_four()));
    }
    counts = (counts << 3) + (count_bits(fours) << 2) + (count_bits(twos) << 1) + count_bits(ones);
  }
  while (w + kWords <= words) {
    counts += count_bits(next());
  }
  std::uint64_t total = words < kWords ? 0 : sum_of<std::uint64_t>(counts);
  for (; w < words; ++w) {
    total += static_cast<std::uint64_t>(__builtin_popcountll(a[w] & b[w]));
  }
  return total;
}

inline std::uint64_t count_row(const std::uint64_t* row, std::size_t words) {
  return count_shared(row, row, words);
}

// Rows of one word fill a vector side by side.
inline void overlaps_of_word(std::uint64_t a, const std::uint64_t* b, std::size_t n_b,
                             std::int32_t* out) {
  using Narrow [[gnu::vector_size(kBytes / 2)]] = std::int32_t;
  std::size_t j = 0;
  for (; j + kWords <= n_b; j += kWords) {
    store(out + j, __builtin_convertvector(count_bits(load<U64>(b + j) & a), Narrow));
  }
  for (; j < n_b; ++j) {
    out[j] = __builtin_popcountll(a & b[j]);
  }
}

inline void overlaps(const std::uint64_t* a, std::size_t n_a, const std::uint64_t* b,
                     std::size_t n_b, std::size_t words, std::int32_t* out, std::size_t stride) {
  for (std::size_t i = 0; i < n_a; ++i, a += words, out += stride) {
    if (words == 1) {
      overlaps_of_word(*a, b, n_b, out);
      continue;
    }
    for (std::size_t j = 0; j < n_b; ++j) {
      out[j] = static_cast<std::int32_t>(count_shared(a, b + (j * words), words));
    }
  }
}

}  // namespace
}  // namespace rerand
