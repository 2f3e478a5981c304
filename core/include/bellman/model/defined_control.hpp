#pragma once

#include "bellman/model/system.hpp"

/// A cost or an update may be undefined for some controls within the bounds, like the logarithm of consumption.
namespace bellman::discrete {

/// Where the equations are not finite under u, looks for a control nearby under which they are. If there is none, u
/// stays.
void keep_defined(const Model& model, double t, ConstBlock x, Block u);

}  // namespace bellman::discrete
