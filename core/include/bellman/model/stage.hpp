#pragma once

#include <utility>

#include "bellman/model/excess.hpp"

/// Newer parts of the public headers stand in namespaces, so that they never clash with the names in a plugin.
namespace bellman::discrete {

/// One step that has been taken, from x under u. `record` is what the flow left for its adjoint.
struct Step {
  int k;
  ConstBlock x;
  ConstBlock u;
  ConstBlock next;
  ConstBlock record;
  ConstBlock draws{};  ///< Of the noise: dW, or those of an update. Empty for none.
};

/// One step of the integrator within such a step.
struct Substep {
  double t;
  ConstBlock x;
  ConstBlock next;
  ConstBlock record;
};

/// The discrete problem that every method sees:  (k, x, u) -> the next state and a cost,  with their derivatives.
/// Along a path, each step's cost comes either from `take` or, after `advance`, from `pull_back`. CostToGo has the
/// second derivatives.
///
/// Where the problem is affine and quadratic, neighbouring steps share c(t, x) at their common point, which is then
/// evaluated once. So a stage knows the steps of its path, and only the sum of their costs has a meaning.
class Stage {
 public:
  /// For the steps from `first` up to `last`.
  /// @param penalty  adds the constraints to the cost. Null takes the system's fixed one, if it has any.
  Stage(const System& system, int first, int last, const Penalty* penalty = nullptr)
      : penalty_(penalty != nullptr ? *penalty : system.fixed_penalty()),
        has_penalty_(penalty != nullptr || system.has_fixed_penalty()),
        system_(system),
        first_(first),
        last_(last),
        h_(system.time().substep()),
        at_end_(h_ * system.scheme().end_share()),
        inset_(system.inset()),
        is_split_(system.is_affine_quadratic()),
        fused_(system.fused_step()) {}

  const System& system() const { return system_; }
  /// The same for a path of step k alone.
  Stage only(int k) const { return {system_, k, k + 1, has_penalty_ ? &penalty_ : nullptr}; }
  int record_size() const { return system_.flow().record_size(); }

  Step advance(int k, ConstBlock x, ConstBlock u, Block next, Block record, ConstBlock draws = {}) const {
    system_.flow().step(system_.time().time(k), x, u, next, record);
    if (!draws.empty()) system_.noise().add_step_noise(system_.time().time(k), x, u, draws, next);
    return {k, x, u, next, record, draws};
  }

  /// Steps on, and adds the cost. It uses `record` as room.
  void take(int k, ConstBlock x, ConstBlock u, Block next, Block record, Lanes& cost, ConstBlock draws = {}) const {
    if (fused_ == nullptr || !draws.empty()) return add_cost_of(advance(k, x, u, next, record, draws), cost);
    const Step step{k, x, u, next, record};
    const SubstepRecords records{x.size(), 3 * x.size()};
    for (int j = 0; j < substeps(); ++j) {
      const auto span = span_of(k, j, {});
      cost += fused_->advance({span.data(), FusedStep::kSpanSize}, j == 0 ? x : records.end_of(j - 1, step.record), u,
                              j + 1 == substeps() ? next : records.end_of(j, record));
    }
    system_.space().remember(u, next);
    if (has_penalty_) add_penalty(step, {}, {}, cost);
  }

  /// Adds the cost. Given the gradient of all later cost at `next`, it leaves that of the step's cost and the later
  /// cost in `costate`, for x, and in `control_gradient`.
  void pull_back(const Step& step, Block costate, Block control_gradient, Lanes& cost) const {
    if (is_split_) {
      cost += system_.control_cost(step.k, step.u, control_gradient);
    } else {
      control_gradient.fill(0.0);
      system_.space().forget(costate, control_gradient);
    }
    add_end(step, costate, control_gradient, cost);
    if (has_penalty_) add_penalty(step, costate, control_gradient, cost);
    if (step.draws.empty()) return pull_back_substeps(step, costate, control_gradient, cost);
    Scratch scratch;
    const Block through_noise = scratch.zeros(costate.size());
    system_.noise().add_step_noise_adjoint(system_.time().time(step.k), step.x, step.u, step.draws, costate,
                                           through_noise, control_gradient);
    pull_back_substeps(step, costate, control_gradient, cost);
    for (int i = 0; i < costate.size(); ++i) costate[i] += through_noise[i];
  }

  BELLMAN_RELEASED Stage(const System& system, int first, const Penalty* penalty = nullptr);
  BELLMAN_RELEASED void add_cost(const Step& step, Lanes& cost) const;
  BELLMAN_RELEASED void close(int last, ConstBlock x, Block costate, Lanes& cost) const;
  BELLMAN_RELEASED void finish(int last, ConstBlock x, Lanes& cost) const;

  // The rest is for the second derivatives.

  /// What the running cost weighs at the start of substep j, and at the end of a step.
  double start_weight(int j) const { return j > 0 ? h_ : h_ - at_end_; }
  double end_weight() const { return at_end_; }

  /// For substep j of step k.
  /// @param is_newton  where the curvature of the dynamics counts.
  std::array<Lanes, FusedStep::kSpanSize> span_of(int k, int j, const Mask& is_newton) const {
    const double t = system_.time().time(k) + j * h_ + inset_;
    const double length = h_ - 2 * inset_;
    const double first = start_weight(j);
    const double last = j + 1 < substeps() ? 0 : at_end_;
    return {t,
            length,
            first * system_.discount(t),
            last * system_.discount(t + length),
            select(is_newton, first, 0.0),
            select(is_newton, last, 0.0)};
  }

  bool has_penalty() const { return has_penalty_; }

  /// Adds its gradients in (next, u) too, unless `costate` is empty.
  void add_penalty(const Step& step, Block costate, Block control_gradient, Lanes& cost) const {
    Scratch scratch;
    const Block seeds = overshoots(step, scratch);
    Mask is_pushed{};
    for (int c = 0; c < seeds.size(); ++c) {
      cost += 0.5 * stiffness(c) * square(seeds[c]);
      if (costate.empty()) continue;
      const Lanes push = stiffness(c) * push_and_bend(c, seeds[c]).first;
      seeds[c] = push * (1 / system_.scales().constraints[c]);
      is_pushed = is_pushed | (push != 0.0);
    }
    if (any(is_pushed))
      system_.constraint_set().constraints_adjoint(system_.time().time(step.k + 1), end_of(step, scratch), step.u,
                                                   seeds, costate, control_gradient);
  }

  /// The penalty of constraint c is  stiffness overshoot^2 / 2,  with the overshoot in the constraint's scale.
  Lanes stiffness(int c) const {
    constexpr int kStepsLikeTheEnd = 10;
    return penalty_.weight * (system_.scales().cost /
                              (c < std::ssize(system_.setup().constraints) ? system_.time().steps : kStepsLikeTheEnd));
  }
  Block overshoots(const Step& step, Scratch& scratch) const {
    const Block values = scaled_constraints(system_, step.k, end_of(step, scratch), step.u, scratch);
    for (int c = 0; c < values.size(); ++c) {
      if (!penalty_.shifts.empty()) values[c] += penalty_.shifts[(step.k - penalty_.first) * system_.constraints() + c];
      if (system_.is_equality(c)) continue;
      const Lanes s = values[c] + penalty_.margin;
      values[c] = max(s, 0.0);
      for (int lane = 0; penalty_.softness > 0 && lane < kLanes; ++lane)
        values[c][lane] = (s[lane] + std::sqrt(square(s[lane]) + 4 * square(penalty_.softness))) / 2;
    }
    return values;
  }
  /// The first two derivatives of  overshoot^2 / 2  in the constraint, where the overshoot is not 0.
  std::pair<Lanes, Lanes> push_and_bend(int c, const Lanes& overshoot) const {
    if (penalty_.softness == 0 || system_.is_equality(c)) return {overshoot, 1.0};
    const Lanes slope = square(overshoot) / (square(overshoot) + square(penalty_.softness));
    return {overshoot * slope, square(slope) * (3 - 2 * slope)};
  }

  /// The state that the step's own cost and constraints see at its end.
  ConstBlock end_of(const Step& step, Scratch& scratch) const {
    return still_remembering(system_, step.x, step.next, scratch);
  }

  int substeps() const { return system_.time().substeps; }

  Substep substep(const Step& step, int j) const {
    const double t = system_.time().time(step.k);
    if (substeps() == 1) return {t, step.x, step.next, step.record};
    const SubstepRecords records{step.x.size(), system_.substep_flow().record_size()};
    return {t + j * h_, j == 0 ? step.x : records.end_of(j - 1, step.record),
            j + 1 == substeps() ? step.next : records.end_of(j, step.record), records.own(j, step.record)};
  }

 private:
  double weight(int k, int j) const { return is_split_ && k > first_ ? h_ : start_weight(j); }

  void add_cost_of(const Step& step, Lanes& cost) const {
    if (has_penalty_) add_penalty(step, {}, {}, cost);
    for (int j = 0; j < substeps(); ++j) {
      const Substep part = substep(step, j);
      add_point(part.t + inset_, part.x, step.u, weight(step.k, j), {}, {}, cost);
    }
    if (is_split_) cost += system_.control_cost(step.k, step.u);
    add_end(step, {}, {}, cost);
  }

  void pull_back_substeps(const Step& step, Block costate, Block control_gradient, Lanes& cost) const {
    for (int j = substeps() - 1; j >= 0; --j) {
      const Substep part = substep(step, j);
      system_.substep_flow().step_adjoint(part.t, part.x, step.u, part.record, costate, control_gradient);
      add_point(part.t + inset_, part.x, step.u, weight(step.k, j), costate, control_gradient, cost);
    }
  }

  void add_end(const Step& step, Block costate, Block control_gradient, Lanes& cost) const {
    if (at_end_ == 0 || (is_split_ && step.k + 1 != last_)) return;
    const double t = system_.time().time(step.k + 1) - (is_split_ ? 0 : inset_);
    if (system_.space().previous().empty())
      return add_point(t, step.next, step.u, at_end_, costate, control_gradient, cost);
    Scratch scratch;
    add_point(t, end_of(step, scratch), step.u, at_end_, costate, control_gradient, cost);
  }

  void add_point(double t, ConstBlock x, ConstBlock u, double weight, Block costate, Block control_gradient,
                 Lanes& cost) const {
    cost += weight * (is_split_ ? system_.cost().running_cost(t, x, weight, costate)
                                : system_.cost().full_running_cost(t, x, u, weight, costate, control_gradient));
  }

  Penalty penalty_;
  bool has_penalty_;
  const System& system_;
  int first_;
  int last_;
  double h_;
  double at_end_;
  double inset_;
  bool is_split_;
  const FusedStep* fused_;
};

}  // namespace bellman::discrete
