#pragma once

#include "bellman/model/system.hpp"

/// A cost or an update may be undefined for some controls within the bounds, like the logarithm of consumption.
namespace bellman::discrete {

/// Where the equations are not finite under u, looks for a control nearby under which they are. If there is none, u
/// stays.
/// @param could_end  in discrete time, also asks for a finite terminal cost at the next state.
void keep_defined(const Model& model, double t, ConstBlock x, Block u, bool could_end = false);

}  // namespace bellman::discrete
