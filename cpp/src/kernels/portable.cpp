// The kernel for any CPU: the compiler lowers its vectors to whatever the target has.
#define RERAND_VECTOR_BYTES 16
#include "kernels/narrow.hpp"

namespace rerand {
namespace {

constexpr bool kFastLookup = false;

U8 lookup(const std::uint8_t* table, U8 indices) {
  U8 found{};
  for (std::size_t lane = 0; lane < kBytes; ++lane) {
    found[lane] = table[indices[lane]];
  }
  return found;
}

U8 count_in_bytes(U8 bytes) {
  auto counts = as<U64>(bytes);
  counts -= (counts >> 1) & 0x5555555555555555;
  counts = (counts & 0x3333333333333333) + ((counts >> 2) & 0x3333333333333333);
  return as<U8>((counts + (counts >> 4)) & 0x0f0f0f0f0f0f0f0f);
}

U64 sum_bytes(U8 bytes) {
  auto sums = as<U64>((as<U16>(bytes) & 0xff) + (as<U16>(bytes) >> 8));
  sums += sums >> 16;
  return (sums + (sums >> 32)) & 0xffff;
}

}  // namespace
}  // namespace rerand

#include "kernels/algorithms.hpp"

constinit const rerand::Kernel rerand::kPortableKernel = rerand::make_kernel("portable");
