// Random words, in the same order at any vector width.
#pragma once

#include "kernels/kernel.hpp"
#include "kernels/vectors.hpp"

namespace rerand {
namespace {

// The vectors that hold one word from each of a generator's lanes.
constexpr std::size_t kParts = Generator::kLanes / kWords;

// A generator in registers: xoshiro256++ (Blackman and Vigna, 2021). The parts advance apart. A
// user lays their vectors side by side, so the stream of words is the same at any width.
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

}  // namespace
}  // namespace rerand
