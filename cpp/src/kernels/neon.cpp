// The kernel for 64-bit ARM.
#include <arm_neon.h>

#define RERAND_VECTOR_BYTES 16
#include "kernels/narrow.hpp"

namespace rerand {
namespace {

constexpr bool kFastLookup = true;

U8 lookup(const std::uint8_t* table, U8 indices) {
  return as<U8>(vqtbl1q_u8(vld1q_u8(table), as<uint8x16_t>(indices)));
}

U8 count_in_bytes(U8 bytes) { return as<U8>(vcntq_u8(as<uint8x16_t>(bytes))); }

U64 sum_bytes(U8 bytes) {
  return as<U64>(vpaddlq_u32(vpaddlq_u16(vpaddlq_u8(as<uint8x16_t>(bytes)))));
}

}  // namespace
}  // namespace rerand

#include "kernels/algorithms.hpp"

constinit const rerand::Kernel rerand::kNeonKernel = rerand::make_kernel("neon");
