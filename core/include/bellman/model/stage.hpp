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
};

/// One step of the integrator within such a step.
struct Substep {
  double t;
  ConstBlock x;
  ConstBlock next;
  ConstBlock record;
};

/// The discrete problem that every method sees:  (k, x, u) -> the next state and a cost,  with their adjoint.
/// The control is held, and the cost is the trapezoid rule over the substeps. In discrete time it is l(k, x, u).
///
/// Where the problem is affine and quadratic, neighbouring steps share c(t, x) at their common point. It is then
/// evaluated once, by the later step. So a stage knows where its path begins, and every path ends with `close`.
class Stage {
 public:
  /// @param penalty  adds the constraints to the cost. Null takes the system's fixed one, if it has any.
  Stage(const System& system, int first, const Penalty* penalty = nullptr)
      : penalty_(penalty != nullptr ? *penalty : system.fixed_penalty()),
        has_penalty_(penalty != nullptr || system.has_fixed_penalty()),
        system_(system),
        first_(first),
        h_(system.time().substep()),
        inset_(system.inset()),
        is_split_(system.is_affine_quadratic()),
        is_discrete_(system.setup().is_discrete()),
        fused_(system.fused_step()) {}

  int record_size() const { return system_.flow().record_size(); }

  Step advance(int k, ConstBlock x, ConstBlock u, Block next, Block record) const {
    system_.flow().step(system_.time().time(k), x, u, next, record);
    return {k, x, u, next, record};
  }

  /// Steps on, and adds the cost. Along a path it may be mixed with neither `add_cost` nor `close`, but ends in
  /// `finish`.
  void take(int k, ConstBlock x, ConstBlock u, Block next, Block record, Lanes& cost) const {
    if (fused_ == nullptr) return add_cost(advance(k, x, u, next, record), cost);
    const Step step{k, x, u, next, record};
    const SubstepRecords records{x.size(), 3 * x.size()};
    for (int j = 0; j < substeps(); ++j) {
      const auto span = span_of(k, j, {});
      cost += fused_->advance({span.data(), FusedStep::kSpanSize}, j == 0 ? x : records.end_of(j - 1, step.record), u,
                              j + 1 == substeps() ? next : records.end_of(j, record));
    }
    const Setup& setup = system_.setup();
    for (int n = 0; n < std::ssize(setup.previous); ++n) next[setup.first_previous() + n] = u[setup.previous[n]];
    if (has_penalty_) add_penalty(step, {}, {}, cost);
  }
  void finish(int last, ConstBlock x, Lanes& cost) const {
    if (fused_ == nullptr) close(last, x, {}, cost);
  }

  /// For substep j of step k.
  /// @param is_newton  where the curvature of the dynamics counts.
  std::array<Lanes, FusedStep::kSpanSize> span_of(int k, int j, const Mask& is_newton) const {
    const double t = system_.time().time(k) + j * h_ + inset_;
    const double length = h_ - 2 * inset_;
    const double first = j > 0 || is_discrete_ ? h_ : h_ / 2;
    const double last = j + 1 < substeps() || is_discrete_ ? 0 : h_ / 2;
    return {t,
            length,
            first * system_.discount(t),
            last * system_.discount(t + length),
            select(is_newton, first, 0.0),
            select(is_newton, last, 0.0)};
  }

  void add_cost(const Step& step, Lanes& cost) const {
    if (has_penalty_) add_penalty(step, {}, {}, cost);
    for (int j = 0; j < substeps(); ++j) {
      const Substep part = substep(step, j);
      add_point(part.t + inset_, part.x, step.u, weight(step.k, j), {}, {}, cost);
    }
    if (is_split_) {
      cost += system_.control_cost(step.k, step.u);
    } else {
      add_end(step, {}, {}, cost);
    }
  }

  /// Adds the cost too. Given the gradient of all later cost at `next`, it leaves that of the step's cost and the later
  /// cost in `costate`, for x, and in `control_gradient`.
  void pull_back(const Step& step, Block costate, Block control_gradient, Lanes& cost) const {
    if (is_split_) {
      cost += system_.control_cost(step.k, step.u, control_gradient);
    } else {
      control_gradient.fill(0.0);
      const Setup& setup = system_.setup();
      for (int i = costate.size() - static_cast<int>(setup.previous.size()), n = 0; i < costate.size(); ++i, ++n)
        control_gradient[setup.previous[n]] += std::exchange(costate[i], 0.0);
      add_end(step, costate, control_gradient, cost);
    }
    if (has_penalty_) add_penalty(step, costate, control_gradient, cost);
    for (int j = substeps() - 1; j >= 0; --j) {
      const Substep part = substep(step, j);
      system_.substep_flow().step_adjoint(part.t, part.x, step.u, part.record, costate, control_gradient);
      add_point(part.t + inset_, part.x, step.u, weight(step.k, j), costate, control_gradient, cost);
    }
  }

  /// Adds what a path that ends in x at step `last` still owes, and its gradient unless `costate` is empty.
  void close(int last, ConstBlock x, Block costate, Lanes& cost) const {
    if (is_split_ && last > first_) add_point(system_.time().time(last), x, {}, h_ / 2, costate, {}, cost);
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
      system_.problem().constraints_adjoint(system_.time().time(step.k + 1), end_of(step, scratch), step.u, seeds,
                                            costate, control_gradient);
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
  double weight(int k, int j) const { return j > 0 || is_discrete_ || (is_split_ && k > first_) ? h_ : h_ / 2; }

  void add_end(const Step& step, Block costate, Block control_gradient, Lanes& cost) const {
    if (is_discrete_) return;
    const double t = system_.time().time(step.k + 1) - inset_;
    if (system_.setup().previous.empty())
      return add_point(t, step.next, step.u, h_ / 2, costate, control_gradient, cost);
    Scratch scratch;
    add_point(t, end_of(step, scratch), step.u, h_ / 2, costate, control_gradient, cost);
  }

  void add_point(double t, ConstBlock x, ConstBlock u, double weight, Block costate, Block control_gradient,
                 Lanes& cost) const {
    cost += weight * (is_split_ ? system_.problem().running_cost(t, x, weight, costate)
                                : system_.problem().full_running_cost(t, x, u, weight, costate, control_gradient));
  }

  Penalty penalty_;
  bool has_penalty_;
  const System& system_;
  int first_;
  double h_;
  double inset_;
  bool is_split_;
  bool is_discrete_;
  const FusedStep* fused_;
};

}  // namespace bellman::discrete
