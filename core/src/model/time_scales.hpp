#pragma once

#include "model/scales.hpp"

namespace bellman {

/// The largest step at which RK4 damps every mode that decays in the linearisation at `state`.
double rk4_step_limit(const Model& model, const Vector& state);

/// How fast the optimal feedback acts near the reference, from the costs and the input gain alone.
double feedback_rate(const Model& model);

/// How far `steps` steps under the steady control end from steps a quarter as long, as a share of the domain's radius.
/// It is infinite if only the long steps blow up.
double integration_error(const Model& model, Integrator integrator, double step, int steps, const Batch& states);

struct StepChoice {
  double step;
  bool is_stiff;
};

/// The problem's own step if it names one, or else one that resolves its time scales.
StepChoice choose_step(const Model& model, bool may_be_stiff);

double preferred_value_step(const Model& model, double step);

}  // namespace bellman
