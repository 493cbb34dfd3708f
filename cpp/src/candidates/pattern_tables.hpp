// Draws a fixed number of events with unequal chances, eight events at a time.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "kernels/kernel.hpp"

namespace rerand {

// Independent events, given that exactly `total` occur. For each eight events and each number that
// is still to occur, an alias table (Walker, 1977) gives their pattern from one random word.
// The tables take 64 n^2 bytes for n events.
class PatternTables {
 public:
  PatternTables(const std::vector<double>& chances, std::size_t total);

  // Event e goes to bit e % 16 of plane e / 16.
  void draw(const Kernel& kernel, Generator& generator, Plane* planes) const;

 private:
  struct Octet {
    std::size_t fewest_left = 0;
    // [left - fewest_left][pattern]: the chance to keep the pattern, over its alias in the low
    // byte.
    std::vector<std::uint64_t> entries;
  };

  std::size_t total_;
  std::vector<Octet> octets_;
};

}  // namespace rerand
