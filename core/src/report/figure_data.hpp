#pragma once

#include "experiment/plan.hpp"
#include "study/results.hpp"

namespace bellman {

inline constexpr int kFiguresFormat = 1;

/// The contents of figures.json: all that the report draws and that takes a controller to compute.
Tree figure_data(const Plan& plan, const Results& results);

/// What the report draws from the outcomes of one test set. It stays small for any number of states.
Tree outcome_data(const TestResult& test);

/// To five digits, which is enough to draw, and null if it is not finite.
Tree drawn(double number);

/// The first controls of every explicit law at t = 0, over the two states that they depend on most. Null for a problem
/// on a grid, or with one state.
Tree feedback_maps(const Plan& plan, const Results& results);

/// What the constraints forbid: `limits` on single states and controls, the `joint` ones on several, and `planes` of
/// two states with the obstacles in them.
/// @param runs  of one state, by controller, as the report draws them. They set the extent of a plane.
Tree constraint_figures(const System& system, const Tree& runs);

}  // namespace bellman
