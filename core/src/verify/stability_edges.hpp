#pragma once

#include <optional>
#include <vector>

#include "base/frequency_response.hpp"
#include "bellman/base/workers.hpp"
#include "bellman/model/setup.hpp"

namespace bellman {

/// Where a stable linear loop first loses its stability. A gain of 0 or infinity stands for 1e-3 or 1e3, or beyond.
struct StabilityEdges {
  static constexpr double kLongestDelay = 500;

  Interval common_gain{kNan, kNan};
  std::vector<Interval> own_gains{};  ///< Of each control, while the others keep theirs.
  /// In steps, of which a fraction mixes two neighbouring controls. None if it lasts for kLongestDelay at least.
  std::optional<double> delay{};
};

/// @param loop  closed, from what is added to the controls as they reach the plant, to those controls themselves.
StabilityEdges stability_edges(const FrequencyResponse& loop, Workers& workers);

}  // namespace bellman
