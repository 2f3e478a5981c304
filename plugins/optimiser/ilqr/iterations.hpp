#pragma once

#include "lane_refill.hpp"

namespace bellman {

/// Sweeps backwards for a local law, and follows it forwards with a line search, until the cost no longer falls.
class Iterations {
 public:
  struct Result : OptimalControls {
    Mask has_stalled;   ///< No step lowers the cost, though the slope is not zero.
    Mask is_under_way;  ///< It has run out of iterations.
  };

  struct Run {
    Result result;
    Mask active;
    Lanes iterations = 0.0;
  };

  Iterations(const Shooting& shooting, ConstBlock x, Block controls)
      : shooting_(&shooting), system_(shooting.system()), d_(x.size()), m_(system_.controls()), controls_(controls) {
    states_.slice(0, d_).assign(x);
  }

  /// Takes up the controls in a problem with the same steps, and returns their cost. After a run it also tries the last
  /// feedback law, since an unstable system would not stay near its path under the controls alone.
  Lanes enter(const Shooting& shooting) {
    shooting_ = &shooting;
    damping_ = kLeastDamping;
    refusals_ = 0.0;
    is_newton_ = !Mask{};
    const Lanes tracked = has_run_ ? follow_law(0) : kNan;
    const Mask is_tracked = is_finite(tracked);
    Scratch scratch;
    const Block own = scratch.copy(controls_);
    if (has_run_) take_trial(is_tracked);
    const Lanes replayed = follow([&](int n, ConstBlock /*x*/, int j) { return own[n * m_ + j]; });
    const Mask is_replayed = (!is_tracked) | (replayed <= tracked);
    take_trial(is_replayed);
    return cost_ = select(is_replayed, replayed, tracked);
  }

  Result run(const OptimiserSettings& settings, const Mask& where, Block costate) {
    Run run = begin(where, costate);
    while (any(run.active)) iterate(run, settings, costate);
    return run.result;
  }

  Run begin(const Mask& where, Block costate) {
    has_run_ = true;
    for (Lanes& each : costate) each = select(where, kNan, each);
    return {{{cost_, {}}, {}, {}}, where & is_finite(cost_)};
  }

  void iterate(Run& run, const OptimiserSettings& settings, Block costate) {
    auto& [result, active, iterations] = run;
    Lanes first_order = 0.0;
    const discrete::RiccatiSweep::Result model =
        discrete::RiccatiSweep(*shooting_)
            .run(states_, controls_, is_newton_, damping_, new_costate_, [&](int n, const discrete::LocalLaw& law) {
              assign_where(run.active, law.change, changes_.slice(n * m_, m_));
              assign_where(run.active, law.gain, gains_.slice(n * m_ * d_, m_ * d_));
              first_order += gain_within_bounds(n, law.slope);
            });
    assign_where(active & (model.is_convex | !is_finite(costate)), new_costate_, costate);
    // Damping shortens the step, and so hides gain.
    const Lanes left_to_gain = -(model.slope + model.bend / 2) * max(damping_ / kSlightDamping, 1.0);
    const Lanes allowed = settings.tolerance * abs(cost_) + kNegligible * system_.scales().cost;
    // Controls that are held at their bounds make the model of an unstable system far too steep, which hides gain too.
    const Lanes size = allowed / settings.tolerance;
    result.residual = select(active & model.is_convex,
                             max(abs(left_to_gain), square(first_order / kSlack) / size) / size, result.residual);
    result.converged = result.converged | (active & model.is_convex & (left_to_gain <= allowed));
    result.is_minimum = result.is_minimum | (active & result.converged & is_newton_ & (damping_ <= kSlightDamping) &
                                             (result.residual <= 10 * settings.tolerance));
    active = active & !result.converged;
    result.is_under_way = result.is_under_way | (active & (iterations >= settings.max_iterations));
    active = active & !result.is_under_way;
    iterations += 1;

    const Lanes before = cost_;
    const Lanes length = search_line(active & model.is_convex, model);
    adapt(active, model.is_convex, length, before);
    const Mask is_stuck = active & (damping_ > discrete::kMostDamping);
    result.has_stalled = result.has_stalled | (is_stuck & model.is_convex & is_trial_finite_);
    result.cost = cost_;
    active = active & !is_stuck;
  }

  auto lane_state() { return std::tie(cost_, damping_, refusals_, is_newton_, controls_, states_); }

  Mask touches_kink(const ProblemDefinition& rounded) const {
    Mask touches{};
    for (int n = 0; n <= shooting_->steps() && !controls_.empty(); ++n) {
      touches = touches | rounded.is_near_kink(system_.time().time(shooting_->first() + n), states_.slice(n * d_, d_),
                                               controls_.slice(std::min(n, shooting_->steps() - 1) * m_, m_));
    }
    return touches;
  }

 private:
  static constexpr double kLeastDamping = 1e-12;
  static constexpr double kSlightDamping = 1e-6;
  static constexpr double kNegligible = 1e-18;

  static constexpr double kSlack = 30;  // between a first-order gain and the root of a second-order one

  /// To first order, by moving the controls of step n that have bounds, each up to its scale.
  Lanes gain_within_bounds(int n, ConstBlock slope) const {
    Lanes gain = 0.0;
    for (int j = 0; system_.is_bounded() && j < m_; ++j) {
      const Interval& range = system_.setup().bounds[j];
      const Lanes& u = controls_[n * m_ + j];
      gain += abs(slope[j]) * min(select(slope[j] > 0.0, u - range.low, range.high - u), system_.scales().controls[j]);
    }
    return gain;
  }

  /// Fills the trial path, and returns its cost.
  Lanes follow(const auto& control) {
    const discrete::Stage stage = shooting_->stage();
    Lanes cost = 0.0;
    trial_states_.slice(0, d_).assign(states_.slice(0, d_));
    for (int n = 0; n < shooting_->steps(); ++n) {
      const ConstBlock x = trial_states_.slice(n * d_, d_);
      const Block u = trial_controls_.slice(n * m_, m_);
      for (int j = 0; j < m_; ++j) u[j] = system_.control_set().nearest(j, control(n, x, j));
      stage.take(shooting_->first() + n, x, u, trial_states_.slice((n + 1) * d_, d_), record_, cost);
    }
    const ConstBlock last = trial_states_.slice(shooting_->steps() * d_, d_);
    return select(is_finite(last), cost + shooting_->final_cost().evaluate(last, {}), kNan);
  }

  Lanes follow_law(double length) {
    return follow([&](int n, ConstBlock x, int j) {
      Lanes u = controls_[n * m_ + j] + length * changes_[n * m_ + j];
      for (int i = 0; i < d_; ++i) u += gains_[(n * m_ + j) * d_ + i] * (x[i] - states_[n * d_ + i]);
      return u;
    });
  }

  void take_trial(const Mask& where) {
    assign_where(where, trial_states_, states_);
    assign_where(where, trial_controls_, controls_);
  }

  /// Returns the share of the step that was taken, or 0.
  Lanes search_line(Mask is_waiting, const discrete::RiccatiSweep::Result& model) {
    Lanes taken = 0.0;
    for (const double length : {1.0, 0.5, 0.2, 0.06, 0.015, 0.002}) {
      if (!any(is_waiting) || (length < 0.01 && !has_penalty_)) break;
      const Lanes cost = follow_law(length);
      is_trial_finite_ = is_finite(cost);
      const Lanes expected = length * (model.slope + length / 2 * model.bend);
      const Mask is_taken = is_waiting & is_trial_finite_ & (cost < cost_) & (cost - cost_ <= 0.05 * expected);
      if (!any(is_taken)) continue;
      take_trial(is_taken);
      cost_ = select(is_taken, cost, cost_);
      taken = select(is_taken, length, taken);
      is_waiting = is_waiting & !is_taken;
    }
    return taken;
  }

  void adapt(const Mask& active, const Mask& is_convex, const Lanes& length, const Lanes& cost_before) {
    constexpr double kLargeGain = 0.02;
    const Mask has_moved = length > 0.0;
    const Mask gains_much = cost_before - cost_ > kLargeGain * abs(cost_);
    // Where Newton's model is not convex, Gauss-Newton gets a turn, with patience that grows each time.
    const Mask turns_away = active & is_newton_ & !has_moved & (refusals_ < 2.0);
    refusals_ += select(turns_away, 1.0, 0.0);
    is_newton_ = (is_newton_ & !turns_away) | (has_moved & !gains_much);
    const Lanes raised = max(damping_ * select(has_moved, 3.0, 10.0), select(is_convex, 1e-5, 1e-4));
    const Lanes lowered = max(damping_ * select(length == 1.0, select(damping_ < 1e-4, 0.01, 0.2), 1.0), kLeastDamping);
    // A step that a constraint has cut short is no fault of the model: the next one will know of that constraint.
    damping_ = select(active & !turns_away, select(length < (has_penalty_ ? 0.01 : 0.5), raised, lowered), damping_);
  }

  Lanes cost_ = 0.0;
  Lanes damping_ = kLeastDamping;
  Lanes refusals_ = 0.0;
  Mask is_newton_ = !Mask{};
  Mask is_trial_finite_{};
  bool has_run_ = false;
  Scratch scratch_;
  const Shooting* shooting_;
  const System& system_;
  int d_;
  int m_;
  bool has_penalty_ = shooting_->stage().has_penalty();
  Block controls_;
  Block states_ = scratch_.take((shooting_->steps() + 1) * d_);
  Block trial_controls_ = scratch_.take(controls_.size());
  Block trial_states_ = scratch_.take(states_.size());
  Block changes_ = scratch_.take(controls_.size());
  Block gains_ = scratch_.take(controls_.size() * d_);
  Block record_ = scratch_.take(system_.flow().record_size());
  Block new_costate_ = scratch_.take(d_);
};

/// One run of Iterations, as solve_with_refill takes it.
class FreeSolve {
 public:
  FreeSolve(const PathSolve& solve, const Shooting& shooting, const OptimiserSettings& settings)
      : controls_(scratch_.copy(solve.controls)),
        costate_(scratch_.take(solve.x.size())),
        iterations_(shooting, solve.x, controls_),
        settings_(settings) {
    run_ = iterations_.begin(is_finite(iterations_.enter(shooting)), costate_);
    solve.costate.fill(kNan);
  }

  void iterate() { iterations_.iterate(run_, settings_, costate_); }

  auto lane_state() {
    return std::tuple_cat(
        std::tie(active, run_.iterations, run_.result.has_stalled, run_.result.is_under_way, costate_),
        parts_of(run_.result), iterations_.lane_state());
  }

  void deliver(int lane, PathSolve& solve, int to) {
    OptimalControls found = run_.result;  // NOLINT(cppcoreguidelines-slicing)
    found.converged = found.converged | run_.result.has_stalled;
    copy_lane(parts_of(found), lane, parts_of(solve.found), to);
    copy_lane(controls_, lane, solve.controls, to);
    copy_lane(costate_, lane, solve.costate, to);
  }

 private:
  Iterations::Run run_{};
  Scratch scratch_;
  Block controls_;
  Block costate_;
  Iterations iterations_;
  const OptimiserSettings& settings_;

 public:
  Mask& active = run_.active;
};

}  // namespace bellman
