#pragma once

#include "bellman/model/stage.hpp"

namespace bellman::discrete {

/// ConstraintPart::add_curvature for any problem, at the end of step k.
inline void add_constraint_curvature(const System& system, int k, ConstBlock end, ConstBlock u, ConstBlock stiffness,
                                     ConstBlock multipliers, Block hessian) {
  const double t = system.time().time(k + 1);
  if (system.constraint_set().add_curvature(t, end, u, stiffness, multipliers, hessian)) return;
  const int d = system.states();
  const int n = d + system.controls();
  Scratch scratch;
  const Block z = scratch.take(n);
  const Block slopes = scratch.take(n);
  const auto differentiate = [&](ConstBlock seeds, Block gradient) {
    gradient.fill(0.0);
    system.constraint_set().constraints_adjoint(t, z.slice(0, d), z.slice(d, n - d), seeds, gradient.slice(0, d),
                                                gradient.slice(d, n - d));
  };
  const auto add = [&](int i, int j, const Lanes& entry) {
    hessian[j * n + i] = hessian[i * n + j] += select(is_finite(entry), entry, 0.0);
  };
  z.slice(0, d).assign(end);
  z.slice(d, n - d).assign(u);

  const Block one = scratch.zeros(stiffness.size());
  Mask is_bent{};
  for (int c = 0; c < one.size(); ++c) {
    if (!any(stiffness[c] > 0.0)) continue;
    one[c] = 1.0;
    differentiate(one, slopes);
    one[c] = 0.0;
    for (int i = 0; i < n; ++i) {
      if (!any(slopes[i] != 0.0)) continue;
      for (int j = 0; j <= i; ++j) add(i, j, stiffness[c] * slopes[i] * slopes[j]);
    }
    is_bent = is_bent | (multipliers[c] != 0.0);
  }
  if (!any(is_bent)) return;

  const Block moved = scratch.take(n);
  differentiate(multipliers, slopes);
  for (int i = 0; i < n; ++i) {
    const double offset = 1e-6 * (i < d ? system.scales().states[i] : system.scales().controls[i - d]);
    const Lanes own = z[i];
    z[i] = own + offset;
    differentiate(multipliers, moved);
    z[i] = own;
    for (int j = 0; j <= i; ++j) add(i, j, (moved[j] - slopes[j]) * (1 / offset));
  }
}

/// Adds the Hessian of a step's penalty in (next, u). It takes no work unless a constraint pushes in some lane.
/// @param is_newton  where the curvature of the constraints themselves counts.
inline void add_penalty_curvature(const Stage& stage, const System& system, const Step& step, const Mask& is_newton,
                                  Block hessian) {
  Scratch scratch;
  const Block stiffness = stage.overshoots(step, scratch);
  const Block multipliers = scratch.take(stiffness.size());
  Mask is_pushed{};
  for (int c = 0; c < stiffness.size(); ++c) {
    const Mask pushes = system.is_equality(c) ? !Mask{} : stiffness[c] > 0.0;
    const auto [push, bend] = stage.push_and_bend(c, stiffness[c]);
    const double unit = 1 / system.scales().constraints[c];
    multipliers[c] = select(pushes & is_newton, stage.stiffness(c) * push * unit, 0.0);
    stiffness[c] = select(pushes, stage.stiffness(c) * bend * square(unit), 0.0);
    is_pushed = is_pushed | pushes;
  }
  if (any(is_pushed))
    add_constraint_curvature(system, step.k, stage.end_of(step, scratch), step.u, stiffness, multipliers, hessian);
}

}  // namespace bellman::discrete
