#pragma once

#include "bellman/base/random.hpp"
#include "bellman/control/controller.hpp"
#include "bellman/model/rollout.hpp"
#include "bellman/optimise/optimiser.hpp"

namespace bellman::discrete {

/// The best open-loop controls found so far from a block of states, up to the horizon.
class OpenLoopSearch {
 public:
  /// @param controls  receives them, step after step.
  OpenLoopSearch(const System& system, const PathOptimiser& optimiser, int first, ConstBlock x, Block controls,
                 Block costate)
      : system_(system),
        optimiser_(optimiser),
        terminal_(system.problem()),
        shooting_(system, first, system.time().steps, terminal_),
        x_(x),
        controls_(controls),
        costate_(costate) {
    hold_steady(controls_);
  }

  const OptimalControls& best() const { return best_; }

  /// Takes the controls of policy(k, x, u) where they are cheaper, without solving. Returns their cost.
  Lanes offer(const auto& policy) {
    const Lanes cost = follow(policy);
    const Mask is_cheaper = cost < best_.cost;
    assign_where(is_cheaper, trial_, controls_);
    best_.cost = select(is_cheaper, cost, best_.cost);
    return cost;
  }

  void solve(const OptimiserSettings& settings) {
    best_ = optimiser_.improve(shooting_, settings, x_, controls_, costate_);
  }

  /// Solves from the controls of a policy, and keeps the result where it is better.
  void solve_from(const auto& policy, const OptimiserSettings& settings, const Mask& where = !Mask{}) {
    constexpr int kScoutingIterations = 40;
    follow(policy);
    const OptimiserSettings scouting{std::max(settings.tolerance, 1e-5),
                                     std::min(settings.max_iterations, kScoutingIterations), settings.memory};
    const Lanes cost = optimiser_.improve(shooting_, scouting, only(where), trial_, trial_costate_).cost;
    solve_trial(is_finite(cost) & !(best_.converged & (best_.cost <= cost)), settings);
  }

  /// A policy that holds a random control for a random while, and then hands over. It leaves saddle points, and may
  /// lead to another optimum.
  auto detour(const Controller& feedback, Random random) const {
    const int until = shooting_.first() + static_cast<int>(std::ceil(shooting_.steps() * random.uniform(0.03, 0.25)));
    return [this, &feedback, random, until](int k, ConstBlock x, Block u) {
      if (k >= until) return feedback.control_at(system_.time().time(k), x, u);
      Random draws = random;
      for (int j = 0; j < u.size(); ++j) {
        const Interval& range = system_.setup().bounds[j];
        u[j] = std::clamp(system_.steady().control[j] + system_.scales().controls[j] * draws.uniform(-1, 1), range.low,
                          range.high);
      }
    };
  }

  auto steady_policy() const {
    return [this](int /*k*/, ConstBlock /*x*/, Block u) { hold_steady(u); };
  }

  /// Where nothing has converged, it solves from  reference + reach (x - reference)  as reach grows to 1, in steps that
  /// shrink on failure.
  void walk_out(const OptimiserSettings& settings) {
    constexpr int kMostRounds = 100;
    constexpr double kShortestStride = 1e-3;
    const Mask stuck = is_finite(x_) & !best_.converged;
    if (!any(stuck)) return;
    const Vector reference = system_.reference(system_.time().time(shooting_.first()));
    const OptimiserSettings rough{std::max(1e-3, settings.tolerance), 20, settings.memory};
    Scratch scratch;
    const Block guess = scratch.take(trial_.size());
    const Block trend = scratch.zeros(trial_.size());
    hold_steady(trial_);
    Mask walking = stuck;
    Lanes reach = 0.0;
    Lanes stride = 0.5;
    for (int round = 0; round < kMostRounds && any(walking); ++round) {
      const Lanes next = min(reach + stride, 1.0);
      for (int i = 0; i < x_.size(); ++i)
        state_[i] = select(walking, reference[i] + next * (x_[i] - reference[i]), kNan);
      for (int i = 0; i < guess.size(); ++i) guess[i] = trial_[i] + (next - reach) * trend[i];
      const Lanes cost = optimiser_.improve(shooting_, rough, state_, guess, trial_costate_).cost;
      const Mask moved = walking & is_finite(cost);
      for (int i = 0; i < guess.size(); ++i)
        trend[i] = select(moved, (guess[i] - trial_[i]) / (next - reach), trend[i]);
      assign_where(moved, guess, trial_);
      stride = select(moved, 1.2 * stride, (next - reach) / 2);
      reach = select(moved, next, reach);
      walking =
          walking & (reach < 1.0) & (stride > kShortestStride) & !(moved & (cost >= system_.setup().failure_cost));
    }
    solve_trial(stuck, settings);
  }

 private:
  void hold_steady(Block controls) const {
    for (int i = 0; i < controls.size(); ++i) controls[i] = system_.steady().control[i % system_.controls()];
  }

  Lanes follow(const auto& policy) {
    state_.assign(x_);
    return run_to_horizon(system_, shooting_.first(), state_, [&](int k, ConstBlock x, Block u) {
      policy(k, x, u);
      trial_.slice((k - shooting_.first()) * u.size(), u.size()).assign(u);
    });
  }

  /// The initial states, with NaN in the lanes that need no work.
  ConstBlock only(const Mask& where) {
    for (int i = 0; i < x_.size(); ++i) state_[i] = select(where, x_[i], kNan);
    return state_;
  }

  /// A solve that has converged wins over one that is slightly cheaper and has not.
  void solve_trial(const Mask& where, const OptimiserSettings& settings) {
    if (!any(where)) return;
    const OptimalControls found = optimiser_.improve(shooting_, settings, only(where), trial_, trial_costate_);
    const Lanes margin = 1e-6 * abs(found.cost);
    const Mask wins =
        where & is_finite(found.cost) &
        !(best_.cost < found.cost + select(best_.converged, select(found.converged, 0.0, margin), -margin));
    assign_where(wins, trial_, controls_);
    assign_where(wins, trial_costate_, costate_);
    best_ = {select(wins, found.cost, best_.cost), (wins & found.converged) | (best_.converged & !wins)};
  }

  OptimalControls best_{kInfinity, {}};
  Scratch scratch_;
  const System& system_;
  const PathOptimiser& optimiser_;
  TerminalCost terminal_;
  Shooting shooting_;
  ConstBlock x_;
  Block controls_;
  Block costate_;
  Block state_ = scratch_.take(x_.size());
  Block trial_ = scratch_.take(controls_.size());
  Block trial_costate_ = scratch_.take(x_.size());
};

}  // namespace bellman::discrete
