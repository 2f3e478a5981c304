#pragma once

#include "harvest.hpp"

namespace bellman::paths {

/// An optimal swing-up uses all of its control and only just arrives, so the least error of a fit makes it fall back.
/// This is the system with a price on the last part of each control's range. Its paths keep some control in reserve,
/// and still use all of it where they must. The price is the highest that costs a typical path about 1 %.
/// @return null if the problem has no formulas or no bounds.
std::shared_ptr<const System> with_reserve(const System& system, const PathOptimiser& optimiser, const Guide& guide,
                                           const Batch& states, Workers& workers);

}  // namespace bellman::paths
