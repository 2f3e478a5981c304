#pragma once

#include "bellman/model/system.hpp"

/// What is refused of a problem, each with its cause and its fix.
namespace bellman {

/// ProblemDefinition::prepare.
/// @throws InputError if it crashes.
Setup prepared_setup(ProblemDefinition& problem);

/// The equations run unchecked, so this tries them once on vectors that lie next to memory which cannot be touched.
/// It needs only the model's checked Setup, and comes before anything else calls the equations.
/// @throws InputError with the member and the index, also for an entry of a gain that is assigned twice.
void require_sound_indices(const Model& model);
/// The same for the step of a black box.
void require_sound_step(const System& system);

/// Every output of the problem is written and finite, at points of the domain and the horizon near the steady control.
/// @param step  of a black box, which has no rates.
/// @throws InputError with the formula and the point.
void require_finite_values(const Model& model, const Flow* step = nullptr);

/// As in "p = 0.5, v = -1".
std::string named_values(const std::vector<std::string>& names, const Vector& values, int digits);

/// Looks for a state and a control that keep all constraints, in the middle of the horizon and at its end.
/// @throws OptionError if there is none, with the names of a few constraints that contradict each other.
void require_consistent_constraints(const Model& model);

/// As a share of the typical cost: what a window at rest may cost, as it does when a set-point is given to a few
/// digits.
inline constexpr double kNegligibleCost = 1e-7;

/// Checks what a Setup says of the time, and puts it into `horizon`, `step` and `discount_rate`, also in discrete time.
/// Returns whether the horizon is infinite. It is then replaced by 1.
/// @throws OptionError
bool settle_horizon(Setup& setup);

/// For an infinite horizon, before anything else is known: several times as long as a state takes to cross the domain.
/// @throws OptionError if the equations have no derivatives.
double first_window(const Model& model);

/// @throws OptionError if no controller can keep the cost over an infinite horizon finite, for want of a free rest.
void require_finite_cost(const Model& model);

}  // namespace bellman
