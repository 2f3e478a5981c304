#pragma once

#include "experiment/plan.hpp"
#include "study/results.hpp"

namespace bellman {

/// The first controls of every explicit law at t = 0, over the two states that they depend on most. Null for a problem
/// on a grid, or with one state.
Tree feedback_maps(const Plan& plan, const Results& results);

/// What the constraints forbid: `limits` on single states and controls, and `planes` of two states with the obstacles
/// in them.
/// @param runs  of one state, by controller, as the report draws them. They set the extent of a plane.
Tree constraint_figures(const System& system, const Tree& runs);

}  // namespace bellman
