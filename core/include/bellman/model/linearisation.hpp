#pragma once

#include <vector>

#include "bellman/model/system.hpp"

namespace bellman {

/// x' = a x + b u + drift, near the reference.
struct LinearDynamics {
  Matrix a;
  Matrix b;
  Vector drift;
};

/// A control to try the equations at, before anything is known of them: 0 if the bounds allow it freely.
Vector neutral_control(const Setup& setup);

Vector reference_state(const ProblemDefinition& problem, const Setup& setup, double t);

/// For dynamics that are affine in u: linearises at a state, and at the control that comes closest to holding that
/// state still.
LinearDynamics linearise(const ProblemDefinition& problem, double t, const Vector& state, int controls);
/// Linearises at a state and a control.
LinearDynamics linearise_at(const ProblemDefinition& problem, double t, const Vector& state, const Vector& control);
/// The first for an affine and quadratic model, and else the second, at the steady control.
LinearDynamics linearise(const Model& model, double t, const Vector& state);

/// The Q for which  [x; 1]' Q [x; 1]  is a cost's second-order expansion at the reference.
Matrix running_cost_expansion(const Model& model, double t);
Matrix terminal_cost_expansion(const Model& model);

}  // namespace bellman

#ifndef BELLMAN_BUNDLED  // what released plugins get through this header
#include "bellman/riccati/values.hpp"
#endif
