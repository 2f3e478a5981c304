#pragma once

#include "bellman/model/system.hpp"

namespace bellman {

/// As a share of the typical cost: what a window at rest may cost, as it does when a set-point is given to a few
/// digits.
inline constexpr double kNegligibleCost = 1e-7;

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
