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

U64 swap_neighbours(U64 words) { return U64{words[1], words[0]}; }

std::uint64_t nonzero(U8 bytes) {
  // The product moves the low bit of each byte to its own place in the top byte.
  constexpr std::uint64_t kGather = 0x0102040810204080;
  const auto ones = as<U64>((bytes != 0) & 1);
  return (ones[0] * kGather >> 56) | (ones[1] * kGather >> 56 << 8);
}

std::uint32_t at_most(F32 values, float limit) {
  return sum_of<std::uint32_t>(as<U32>(values <= limit) & U32{1, 2, 4, 8});
}

std::size_t store_where_key_is_bit(std::uint64_t* out, U64 words, U64 keys) {
  const std::size_t first = keys[0] < 2 ? 1 : 0;
  out[0] = words[0];
  out[first] = words[1];
  return first + (keys[1] < 2 ? 1 : 0);
}

}  // namespace
}  // namespace rerand
