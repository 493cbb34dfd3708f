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

U64 count_bits(U64 words) {
  words -= (words >> 1) & 0x5555555555555555;
  words = (words & 0x3333333333333333) + ((words >> 2) & 0x3333333333333333);
  words = (words + (words >> 4)) & 0x0f0f0f0f0f0f0f0f;
  words += words >> 8;
  words += words >> 16;
  return (words + (words >> 32)) & 0x7f;
}

}  // namespace
}  // namespace rerand

#include "kernels/algorithms.hpp"

constinit const rerand::Kernel rerand::kPortableKernel = rerand::make_kernel("portable");
