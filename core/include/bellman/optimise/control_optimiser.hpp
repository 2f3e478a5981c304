#pragma once

#include <utility>

#include "bellman/optimise/shooting.hpp"

namespace bellman {

struct OptimiserSettings {
  double tolerance;  ///< On the share of the cost that may be left to gain.
  int max_iterations;
  int memory;  ///< Curvature pairs. With one pair the method is close to Barzilai-Borwein.
};

struct OptimalControls {
  Lanes cost;
  Mask converged;
  /// How far the first-order conditions are from holding: the largest of the share of the cost that a Newton step would
  /// gain, the share that the multipliers leave open, and the excess. NaN if the optimiser does not tell.
  Lanes residual = kNan;
  Lanes excess = 0.0;
  Mask is_minimum{};  ///< Where it has converged with a convex second-order model, and so at no saddle point.
};

/// Projected L-BFGS for eight open-loop problems at once. Each lane has its own step length and stops on its own,
/// so its result does not depend on its neighbours. The control cost's Hessian 2 dt R preconditions,
/// or without an R, the scales.
class ControlOptimiser {
 public:
  ControlOptimiser(const Shooting& shooting, OptimiserSettings settings)
      : shooting_(shooting),
        settings_(settings),
        n_(shooting.unknowns()),
        gradient_(scratch_.take(n_)),
        free_gradient_(scratch_.take(n_)),
        direction_(scratch_.take(n_)),
        trial_(scratch_.take(n_)),
        trial_gradient_(scratch_.take(n_)),
        trial_costate_(scratch_.take(shooting.system().states())),
        preconditioner_(scratch_.take(n_)),
        moves_(scratch_.take(settings.memory * n_)),
        changes_(scratch_.take(settings.memory * n_)),
        inverse_curvatures_(scratch_.take(settings.memory)),
        shares_(scratch_.take(settings.memory)) {
    const System& system = shooting.system();
    for (int i = 0; i < n_; ++i) {
      const int j = i % system.controls();
      preconditioner_[i] =
          system.is_affine_quadratic()
              ? 0.5 / system.step_weight(shooting.first() + i / system.controls())(j, j)
              : kFlatness * system.time().steps * square(system.scales().controls[j]) / system.scales().cost;
    }
  }

  /// Improves `controls` in place, and writes the gradient of the cost in x to `costate`.
  OptimalControls minimise(ConstBlock x, Block controls, Block costate) {
    project(controls);
    Lanes cost = shooting_.evaluate(x, controls, gradient_, costate);
    Mask active = is_finite(cost) & is_finite(gradient_);
    Mask converged{};
    Lanes length = 1.0;
    scale_ = 1.0;
    pairs_ = 0;
    for (int iteration = 0;; ++iteration) {
      const Lanes allowed = settings_.tolerance * abs(cost) + kNegligibleCost;
      const Lanes most_to_gain = restrict_gradient(controls);
      const Lanes expected_gain = find_direction();
      // The second test ends an ill-conditioned solve, whose gradient rounding keeps from vanishing.
      converged = converged | (active & ((most_to_gain <= allowed) | (expected_gain <= 1e-3 * allowed)));
      active = active & !converged & (length > kShortestStep);
      if (!any(active) || iteration == settings_.max_iterations) return {cost, converged};

      for (int i = 0; i < n_; ++i) trial_[i] = select(active, controls[i] - length * direction_[i], controls[i]);
      project(trial_);
      Lanes slope = 0.0;
      for (int i = 0; i < n_; ++i) slope += gradient_[i] * (trial_[i] - controls[i]);
      const Lanes trial_cost = shooting_.evaluate(x, trial_, trial_gradient_, trial_costate_);
      const Mask accepted =
          active & is_finite(trial_cost) & is_finite(trial_gradient_) & (trial_cost <= cost + 1e-4 * min(slope, 0.0));

      // After a refusal, step to the minimum of the parabola through both costs and the slope.
      const Lanes shrink = slope / (2 * (slope + cost - trial_cost));
      length = select(accepted, 1.0, length * select(shrink > 0.1, min(shrink, 0.5), 0.1));
      remember(accepted, controls);
      cost = select(accepted, trial_cost, cost);
      assign_where(accepted, trial_, controls);
      assign_where(accepted, trial_gradient_, gradient_);
      assign_where(accepted, trial_costate_, costate);
    }
  }

 private:
  static constexpr double kNegligibleCost = 1e-30;
  static constexpr double kShortestStep = 1e-14;
  static constexpr double kFlatness = 10;

  const Interval& bounds(int i) const { return shooting_.system().setup().bounds[i % shooting_.system().controls()]; }
  Block pair(Block history, int index) const { return history.slice(index % settings_.memory * n_, n_); }

  void project(Block controls) const {
    if (!shooting_.system().is_bounded()) return;
    for (int i = 0; i < n_; ++i) controls[i] = clamp(controls[i], bounds(i).low, bounds(i).high);
  }

  /// Drops the entries that push against a bound. Returns what a Newton step would gain if the control cost were
  /// the only curvature.
  Lanes restrict_gradient(ConstBlock controls) {
    Lanes gain = 0.0;
    for (int i = 0; i < n_; ++i) {
      Lanes g = gradient_[i];
      if (shooting_.system().is_bounded()) {
        const Mask blocked =
            ((controls[i] <= bounds(i).low) & (g > 0.0)) | ((controls[i] >= bounds(i).high) & (g < 0.0));
        g = select(blocked, 0.0, g);
      }
      free_gradient_[i] = g;
      gain += preconditioner_[i] * g * g;
    }
    return gain / 2;
  }

  /// The two-loop recursion. Returns what the full step would gain in the quasi-Newton model.
  Lanes find_direction() {
    const int oldest = std::max(0, pairs_ - settings_.memory);
    direction_.assign(free_gradient_);
    for (int k = pairs_ - 1; k >= oldest; --k) {
      const int slot = k % settings_.memory;
      const Lanes share = shares_[slot] = inverse_curvatures_[slot] * dot(pair(moves_, k), direction_);
      const ConstBlock change = pair(changes_, k);
      for (int i = 0; i < n_; ++i) direction_[i] -= share * change[i];
    }
    for (int i = 0; i < n_; ++i) direction_[i] *= scale_ * preconditioner_[i];
    for (int k = oldest; k < pairs_; ++k) {
      const int slot = k % settings_.memory;
      const Lanes share = shares_[slot] - inverse_curvatures_[slot] * dot(pair(changes_, k), direction_);
      const ConstBlock move = pair(moves_, k);
      for (int i = 0; i < n_; ++i) direction_[i] += share * move[i];
    }
    if (shooting_.system().is_bounded()) {
      for (int i = 0; i < n_; ++i) direction_[i] = select(free_gradient_[i] == gradient_[i], direction_[i], 0.0);
    }
    return dot(free_gradient_, direction_) / 2;
  }

  /// Adds the pair (move, change of gradient). A lane with nothing to learn gets a pair without effect.
  void remember(const Mask& accepted, ConstBlock controls) {
    const Block move = pair(moves_, pairs_);
    const Block change = pair(changes_, pairs_);
    Lanes curvature = 0.0;
    Lanes change_norm = 0.0;
    for (int i = 0; i < n_; ++i) {
      const Mask moved = accepted & (trial_[i] != controls[i]);
      move[i] = select(moved, trial_[i] - controls[i], 0.0);
      change[i] = select(moved, trial_gradient_[i] - gradient_[i], 0.0);
      curvature += move[i] * change[i];
      change_norm += preconditioner_[i] * change[i] * change[i];
    }
    const Mask convex = (curvature > 1e-200) & (change_norm > 0.0);
    inverse_curvatures_[pairs_ % settings_.memory] = select(convex, 1 / curvature, 0.0);
    scale_ = select(convex, curvature / change_norm, select(accepted, 2 * scale_, scale_));
    ++pairs_;
  }

  Lanes scale_ = 1.0;
  Scratch scratch_;
  const Shooting& shooting_;
  OptimiserSettings settings_;
  int n_;
  int pairs_ = 0;
  Block gradient_;
  Block free_gradient_;
  Block direction_;
  Block trial_;
  Block trial_gradient_;
  Block trial_costate_;
  Block preconditioner_;
  Block moves_;
  Block changes_;
  Block inverse_curvatures_;
  Block shares_;
};

}  // namespace bellman
