// Where each unit's bit lies while candidates are drawn and screened.
#pragma once

#include <cstddef>
#include <cstdint>
#include <vector>

#include "kernels/kernel.hpp"
#include "rerand/bitsets.hpp"
#include "rerand/space.hpp"

namespace rerand {

// Gives each stratum a run of slots: the small strata end to end, then each large one from the
// start of a word. Only the few candidates that pass the screens are put back in the units' order.
class Layout {
 public:
  // Selection is the faster way to draw up to this size, and flipping beyond it.
  static constexpr std::size_t kLargestSmallStratum = 512;

  // `space` must outlive the layout.
  explicit Layout(const Space& space);

  [[nodiscard]] const Space& space() const { return *space_; }
  [[nodiscard]] std::size_t words() const { return words_; }
  [[nodiscard]] std::size_t first_slot(std::size_t stratum) const { return first_slots_[stratum]; }
  [[nodiscard]] std::size_t slot_of(std::size_t unit) const { return slots_[unit]; }

  [[nodiscard]] bool suits_rejection() const { return suits_rejection_; }

  // Candidates come in chunks of this many, each with its own seed.
  [[nodiscard]] std::size_t chunk_rows() const { return chunk_rows_; }

  // Writes one of the rows in the units' order.
  void to_units(const Rows& rows, std::size_t index, Word* row) const;

 private:
  const Space* space_;
  std::vector<std::size_t> first_slots_;
  std::vector<std::uint32_t> slots_;
  std::vector<std::uint32_t> units_;  // For each slot; empty where each unit is in its own.
  bool suits_rejection_;
  std::size_t words_ = 0;
  std::size_t chunk_rows_ = 0;
};

}  // namespace rerand
