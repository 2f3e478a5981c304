#pragma once

#include "bellman/base/random.hpp"
#include "verify/examiner.hpp"

namespace bellman {

/// The states at which the first control stands out most from its neighbours along a line, the highest spike first.
/// A call costs far less than a run, so this looks at many more states than the runs can.
/// @param pool  states through which the lines go.
/// @param calls  of the controller, in all.
std::vector<Vector> find_control_spikes(const Examiner& examiner, const std::vector<Vector>& pool, const Random& stream,
                                        std::int64_t calls, int count);

}  // namespace bellman
