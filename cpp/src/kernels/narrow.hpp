// The primitives that every instruction set with vectors of 16 bytes shares.
#pragma once

#include "kernels/unmasked.hpp"

namespace rerand {
namespace {

U8 zip_low(U8 a, U8 b) {
  return U8{a[0], b[0], a[1], b[1], a[2], b[2], a[3], b[3],
            a[4], b[4], a[5], b[5], a[6], b[6], a[7], b[7]};
}

U8 zip_high(U8 a, U8 b) {
  return U8{a[8],  b[8],  a[9],  b[9],  a[10], b[10], a[11], b[11],
            a[12], b[12], a[13], b[13], a[14], b[14], a[15], b[15]};
}

U64 lookup_words(const std::uint32_t* table, U64 indices) {
  const auto entry = [table](std::uint64_t index) {
    return table[index % 16] & -std::uint64_t{index < 16};
  };
  return U64{entry(indices[0]), entry(indices[1])};
}

U64 multiply_halves(U64 a, U64 b) { return (a & 0xffffffff) * (b & 0xffffffff); }

std::uint64_t nonzero(U8 bytes) {
  // The product moves the low bit of each byte to its own place in the top byte.
  constexpr std::uint64_t kGather = 0x0102040810204080;
  const auto ones = as<U64>((bytes != 0) & 1);
  return (ones[0] * kGather >> 56) | (ones[1] * kGather >> 56 << 8);
}

std::uint32_t at_most(F32 values, float limit) {
  return sum_of<std::uint32_t>(as<U32>(values <= limit) & U32{1, 2, 4, 8});
}

std::uint8_t below(U64 a, U64 b) {
  const U64 signs = (a - b) >> 63;
  return static_cast<std::uint8_t>(signs[0] | (signs[1] << 1));
}

U64 compress(U64 words, std::uint8_t chosen) { return U64{words[~chosen & 1], words[1]}; }

}  // namespace
}  // namespace rerand
