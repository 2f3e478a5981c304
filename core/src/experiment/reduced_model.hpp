#pragma once

#include <optional>

#include "control/reduction.hpp"

namespace bellman::fem {

/// Finds the reduced model of a problem on a mesh. It takes no draws from the seed, so that all runs of a problem share
/// it.
/// @param context  has the full system.
/// @param size  none takes the smallest whose optimal controls cost hardly more than those of the next.
/// @param may_refine  whether the full system may get more substeps. The result holds it.
/// @throws NumericalError if no path stays finite.
std::shared_ptr<const Reduction> reduce(const Context& context, std::optional<int> size, bool may_refine);

}  // namespace bellman::fem
