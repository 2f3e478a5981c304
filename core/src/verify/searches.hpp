#pragma once

#include "bellman/base/progress.hpp"
#include "bellman/base/random.hpp"
#include "verify/examiner.hpp"

/// The searches for states from which a controller fails.
namespace bellman {

/// The states at which the first control stands out most from its neighbours along a line, the highest spike first.
/// A call costs far less than a run, so this looks at many more states than the runs can.
/// @param pool  states through which the lines go.
/// @param calls  of the controller, in all.
std::vector<Vector> find_control_spikes(const Examiner& examiner, const std::vector<Vector>& pool, const Random& stream,
                                        std::int64_t calls, int count);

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
