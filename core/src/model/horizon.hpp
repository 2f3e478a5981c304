#pragma once

#include "bellman/model/system.hpp"

namespace bellman {

/// Checks what a Setup says of the time, and puts it into `horizon`, `step` and `discount_rate`, also in discrete time.
/// Returns whether the horizon is infinite. It is then replaced by 1.
/// @throws OptionError
bool settle_horizon(Setup& setup);

/// For an infinite horizon, before anything else is known: several times as long as a state takes to cross the domain.
/// @throws OptionError if the equations depend on the time, or have no derivatives.
double first_window(const Model& model);

/// @throws OptionError if no controller can keep the cost over an infinite horizon finite, for want of a free rest.
void require_finite_cost(const Model& model);

}  // namespace bellman
