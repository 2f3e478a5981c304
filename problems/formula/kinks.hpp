#pragma once

#include "bellman/base/batch.hpp"
#include "equations.hpp"

namespace bellman::formula {

/// Replaces abs, min, max and norms by smooth functions. Each is rounded over `share` of the mean size that its
/// argument has at the points (x, u).
/// @return whether there were any.
bool round_kinks(Equations& equations, double share, ConstBlock x, ConstBlock u);

}  // namespace bellman::formula
