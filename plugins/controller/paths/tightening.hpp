#pragma once

#include "harvest.hpp"

namespace bellman::paths {

/// The penalty on tightened constraints whose paths are learned. Their law is smoother than the exact one, and the
/// penalty shows in the price of an error.
struct Tightening {
  double weight = discrete::kScoutingWeight;
  double margin = 0.015;
  double softness =
      0.01;  ///< For the first solves, which start far off, and are much quicker if its corner is rounded.

  bool stays_soft = false;

  /// From solves at a few states. The scales that it counts in may be far from what keeping the constraints costs, and
  /// from the room that they leave.
  static Tightening suited_to(const System& system, const PathOptimiser& optimiser, const Guide& guide,
                              const Batch& states, Workers& workers);
};

}  // namespace bellman::paths
