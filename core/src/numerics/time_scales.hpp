#pragma once

#include "bellman/system.hpp"

namespace bellman {

/// The largest step at which RK4 damps every mode that decays in the linearisation at `state`.
double rk4_step_limit(const Model& model, const Vector& state);

struct StepChoice {
  double step;
  bool is_stiff;
};

/// The problem's own step if it names one, or else one that resolves its time scales.
StepChoice choose_step(const Model& model, bool may_be_stiff);

double preferred_value_step(const Model& model, double step);

}  // namespace bellman
