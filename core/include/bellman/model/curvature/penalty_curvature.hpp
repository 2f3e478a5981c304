#pragma once

#include "bellman/model/stage.hpp"

namespace bellman::discrete {

/// Adds the Hessian of a step's penalty in (next, u). Only constraints that push in some lane take any work.
/// @param is_newton  where the curvature of the constraints themselves counts.
inline void add_penalty_curvature(const Stage& stage, const System& system, const Step& step, const Mask& is_newton,
                                  Block hessian) {
  const int d = system.states();
  const int n = d + system.controls();
  Scratch scratch;
  const Block overshoots = stage.overshoots(step, scratch);
  const Block seeds = scratch.zeros(overshoots.size());
  const Block z = scratch.take(n);
  const Block slopes = scratch.take(n);
  const auto differentiate = [&](Block gradient) {
    gradient.fill(0.0);
    system.constraint_set().constraints_adjoint(system.time().time(step.k + 1), z.slice(0, d), z.slice(d, n - d), seeds,
                                                gradient.slice(0, d), gradient.slice(d, n - d));
  };
  const auto add = [&](int i, int j, const Lanes& entry) {
    hessian[j * n + i] = hessian[i * n + j] += select(is_finite(entry), entry, 0.0);
  };
  z.slice(0, d).assign(stage.end_of(step, scratch));
  z.slice(d, n - d).assign(step.u);

  Mask is_bent{};
  for (int c = 0; c < overshoots.size(); ++c) {
    const Mask pushes = system.is_equality(c) ? !Mask{} : overshoots[c] > 0.0;
    if (!any(pushes)) continue;
    seeds[c] = 1 / system.scales().constraints[c];
    differentiate(slopes);
    seeds[c] = 0.0;
    const Lanes stiffness = select(pushes, stage.stiffness(c) * stage.push_and_bend(c, overshoots[c]).second, 0.0);
    for (int i = 0; i < n; ++i) {
      if (!any(slopes[i] != 0.0)) continue;
      for (int j = 0; j <= i; ++j) add(i, j, stiffness * slopes[i] * slopes[j]);
    }
    is_bent = is_bent | (pushes & is_newton);
  }
  if (!any(is_bent)) return;

  for (int c = 0; c < seeds.size(); ++c)
    seeds[c] =
        select(is_newton,
               stage.stiffness(c) * stage.push_and_bend(c, overshoots[c]).first / system.scales().constraints[c], 0.0);
  const Block moved = scratch.take(n);
  differentiate(slopes);
  for (int i = 0; i < n; ++i) {
    const double offset = 1e-6 * (i < d ? system.scales().states[i] : system.scales().controls[i - d]);
    const Lanes own = z[i];
    z[i] = own + offset;
    differentiate(moved);
    z[i] = own;
    for (int j = 0; j <= i; ++j) add(i, j, (moved[j] - slopes[j]) * (1 / offset));
  }
}

}  // namespace bellman::discrete
