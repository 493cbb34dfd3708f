// The kernel for AVX2 with FMA.
#include <immintrin.h>

#define RERAND_VECTOR_BYTES 32
#include "kernels/unmasked.hpp"

namespace rerand {
namespace {

constexpr bool kFastLookup = true;

template <typename Vector>
__m256i raw(Vector vector) {
  return as<__m256i>(vector);
}

U8 lookup(const std::uint8_t* table, U8 indices) {
  const __m256i copies = _mm256_broadcastsi128_si256(load<__m128i>(table));
  return as<U8>(_mm256_shuffle_epi8(copies, raw(indices)));
}

U8 zip_low(U8 a, U8 b) { return as<U8>(_mm256_unpacklo_epi8(raw(a), raw(b))); }
U8 zip_high(U8 a, U8 b) { return as<U8>(_mm256_unpackhi_epi8(raw(a), raw(b))); }

U64 lookup_words(const std::uint32_t* table, U64 indices) {
  const auto low = as<__m256>(_mm256_permutevar8x32_epi32(load<__m256i>(table), raw(indices)));
  const auto high = as<__m256>(_mm256_permutevar8x32_epi32(load<__m256i>(table + 8), raw(indices)));
  const auto found = as<U64>(_mm256_blendv_ps(low, high, as<__m256>(indices << 28)));
  return found & as<U64>(indices >> 4 == 0) & 0xffffffff;
}

U8 count_in_bytes(U8 bytes) { return count_by_table(bytes); }
U64 sum_bytes(U8 bytes) { return as<U64>(_mm256_sad_epu8(raw(bytes), __m256i{})); }
U64 multiply_halves(U64 a, U64 b) { return as<U64>(_mm256_mul_epu32(raw(a), raw(b))); }

std::uint64_t nonzero(U8 bytes) {
  return ~static_cast<std::uint32_t>(_mm256_movemask_epi8(raw(bytes == 0)));
}

std::uint32_t at_most(F32 values, float limit) {
  return static_cast<std::uint32_t>(_mm256_movemask_ps(as<__m256>(values <= limit)));
}

std::uint8_t below(U64 a, U64 b) {
  return static_cast<std::uint8_t>(_mm256_movemask_pd(as<__m256d>(a - b)));
}

// For each choice among four words, the half-words that bring the chosen to the front.
struct Compressions {
  std::uint32_t halves[16][8] = {};

  constexpr Compressions() {
    for (std::uint32_t chosen = 0; chosen < 16; ++chosen) {
      for (std::uint32_t half = 0, next = 0; half < 8; ++half) {
        if ((chosen >> (half / 2) & 1) != 0) {
          halves[chosen][next++] = half;
        }
      }
    }
  }
};

U64 compress(U64 words, std::uint8_t chosen) {
  static constexpr Compressions kCompressions;
  const auto halves = load<__m256i>(kCompressions.halves[chosen]);
  return as<U64>(_mm256_permutevar8x32_epi32(raw(words), halves));
}

}  // namespace
}  // namespace rerand

#include "kernels/algorithms.hpp"

constinit const rerand::Kernel rerand::kAvx2Kernel = rerand::make_kernel("avx2");
