#pragma once

#include "bellman/base/progress.hpp"
#include "bellman/base/random.hpp"
#include "verify/examiner.hpp"

namespace bellman {

struct WorstStates {
  /// The failures, and then the worst successes. None is hopeless, and all have been compared with any optimum.
  std::vector<Finding> findings;
  int runs = 0;
  int hopeless = 0;  ///< Failures that are left out, since the optimum fails from there too.
};

/// Tries the corners of the domain and the spikes of the control, and climbs from the worst runs so far.
/// @param drawn  runs from random states.
WorstStates search_worst_states(Examiner& examiner, const std::vector<Finding>& drawn, const Random& stream,
                                Progress& progress);

}  // namespace bellman
