#pragma once

#include "bellman/model/linearisation.hpp"

/// Points at which to try a problem.
namespace bellman {

/// Uniform in the domain, and the same at every call.
Batch domain_states(const Model& model, int count);

/// The same, but smooth on the grid where the problem says that its states are.
Batch typical_states(const Model& model, int count);

/// Uniform within `share` of the scales from a control, and strictly inside the bounds.
Batch controls_near(const Model& model, const Vector& centre, double share, int count);
Batch controls_within(const Setup& setup, const Vector& scales, const Vector& centre, double share, int count);

/// The rates, the noise for increments of 1, the running cost, the terminal cost and the constraints, in a row.
Block all_outputs(const Model& model, double t, ConstBlock x, ConstBlock u, Scratch& scratch);

}  // namespace bellman
