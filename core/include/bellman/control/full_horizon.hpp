#pragma once

#include "bellman/control/controller.hpp"
#include "bellman/control/low_rank_regulator.hpp"
#include "bellman/model/rollout.hpp"
#include "bellman/optimise/control_optimiser.hpp"

namespace bellman {

/// Plays back controls, whatever the state does.
class Playback final : public Episode {
 public:
  Playback(int first, int size) : controls(size, 0.0), first_(first) {}

  void control(int k, ConstBlock /*x*/, Block u) override {
    u.assign({&controls[std::size_t{1} * (k - first_) * u.size()], u.size()});
  }

  std::vector<Lanes> controls;

 private:
  int first_;
};

/// From each initial state, solves the open-loop problem over the whole horizon and replays its controls. It is a
/// local optimum, reached from the best of the starting controllers, so it is never worse than any of them. Where
/// they all blow up, it walks the initial state out from the reference instead.
class FullHorizon final : public Controller {
 public:
  FullHorizon(std::shared_ptr<const System> system, Controllers starts, OptimiserSettings settings)
      : system_(std::move(system)), starts_(std::move(starts)), settings_(settings) {
    std::erase(starts_, nullptr);
    try {
      if (starts_.empty()) starts_.push_back(solve_regulator(system_));
    } catch (const NumericalError&) {
      starts_.clear();  // there is no LQR for this problem, so the solve starts from no control
    }
  }

  /// Solves from the start of the step that holds t.
  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override {
    const TerminalCost terminal(system_->problem());
    const Shooting shooting(*system_, system_->time().step_at(t), system_->time().steps, terminal);
    Scratch scratch;
    const Block controls = scratch.take(shooting.unknowns());
    const Prediction prediction = solve(shooting, x, controls, gradient);
    if (controls.empty()) {
      system_->feedback(t, x, gradient, u);
    } else {
      u.assign(controls);
    }
    return prediction;
  }

  std::unique_ptr<Episode> begin(const System& system, int first, ConstBlock x) const override {
    const TerminalCost terminal(system.problem());
    const Shooting shooting(system, first, system.time().steps, terminal);
    auto replay = std::make_unique<Playback>(first, shooting.unknowns());
    Scratch scratch;
    replay->prediction = solve(shooting, x, {replay->controls.data(), shooting.unknowns()}, scratch.take(x.size()));
    return replay;
  }

  std::int64_t parameters() const override { return 0; }
  std::string write_c(CSource& /*source*/, const Slopes& /*needed*/) const override {
    throw InputError(
        "it solves the whole optimal control problem from each state, and is no feedback law. "
        "Export a trained controller or lqr.");
  }
  void save(Archive& /*archive*/) const override {}

 private:
  Prediction solve(const Shooting& shooting, ConstBlock x, Block controls, Block costate) const {
    ControlOptimiser optimiser(shooting, settings_);
    choose_start(shooting, x, controls);
    OptimalControls result = optimiser.minimise(x, controls, costate);
    if (const Mask stuck = is_finite(x) & !result.converged; any(stuck)) {
      Scratch scratch;
      const Block retry = scratch.take(controls.size());
      const Block retry_costate = scratch.take(costate.size());
      walk_out(shooting, x, stuck, retry);
      const OptimalControls second = optimiser.minimise(x, retry, retry_costate);
      const Mask better = stuck & is_finite(second.cost) & !(result.cost < second.cost * (1 - 1e-6));
      assign_where(better, retry, controls);
      assign_where(better, retry_costate, costate);
      result = {select(better, second.cost, result.cost), result.converged | (better & second.converged)};
    }
    return {result.cost, !result.converged};
  }

  /// The cheapest of the starting controllers' controls, or none at all.
  void choose_start(const Shooting& shooting, ConstBlock x, Block controls) const {
    const int m = system_->controls();
    controls.fill(0.0);
    Lanes best = kInfinity;
    for (const auto& start : starts_) {
      Scratch scratch;
      const Block candidate = scratch.take(controls.size());
      const Block state = scratch.take(x.size());
      state.assign(x);
      const std::unique_ptr<Episode> episode = start->begin(*system_, shooting.first(), x);
      const Lanes cost = run_to_horizon(shooting.system(), shooting.first(), state, [&](int k, ConstBlock y, Block u) {
        episode->control(k, y, u);
        candidate.slice((k - shooting.first()) * m, m).assign(u);
      });
      assign_where(cost < best, candidate, controls);
      best = select(cost < best, cost, best);
    }
  }

  /// Continuation: solves from  reference + reach (x - reference)  as reach grows to 1, in steps that shrink on
  /// failure.
  void walk_out(const Shooting& shooting, ConstBlock x, Mask walking, Block controls) const {
    constexpr int kMostRounds = 100;
    constexpr double kShortestStride = 1e-3;
    const Vector reference = system_->reference(system_->time().time(shooting.first()));
    ControlOptimiser optimiser(shooting, {std::max(1e-3, settings_.tolerance), 20, settings_.memory});
    Scratch scratch;
    const Block state = scratch.take(x.size());
    const Block costate = scratch.take(x.size());
    const Block trial = scratch.take(controls.size());
    const Block trend = scratch.zeros(controls.size());
    controls.fill(0.0);
    Lanes reach = 0.0;
    Lanes stride = 0.5;
    for (int round = 0; round < kMostRounds && any(walking); ++round) {
      const Lanes next = min(reach + stride, 1.0);
      for (int i = 0; i < x.size(); ++i) state[i] = select(walking, reference[i] + next * (x[i] - reference[i]), kNan);
      for (int i = 0; i < trial.size(); ++i) trial[i] = controls[i] + (next - reach) * trend[i];
      const Lanes cost = optimiser.minimise(state, trial, costate).cost;
      const Mask moved = walking & is_finite(cost);
      for (int i = 0; i < trial.size(); ++i)
        trend[i] = select(moved, (trial[i] - controls[i]) / (next - reach), trend[i]);
      assign_where(moved, trial, controls);
      stride = select(moved, 1.2 * stride, (next - reach) / 2);
      reach = select(moved, next, reach);
      walking =
          walking & (reach < 1.0) & (stride > kShortestStride) & !(moved & (cost >= system_->setup().failure_cost));
    }
  }

  std::shared_ptr<const System> system_;
  Controllers starts_;
  OptimiserSettings settings_;
};

/// A controller plugin that makes a FullHorizon.
class FullHorizonMethod : public ControllerMethod {
 public:
  void options(Options& options) override {
    options.add("start", starts_,
                "the controllers whose controls start the solve; auto takes all before it, and [] takes LQR");
    options.add("tolerance", settings_.tolerance, "share of the cost that may be left to gain").range(1e-15, 1);
    options.add("max_iterations", settings_.max_iterations, "a state that needs more counts as not converged")
        .at_least(1);
    options.add("memory", settings_.memory, "curvature pairs that L-BFGS keeps").range(1, 200);
  }

  std::vector<Dependency> dependencies() const override {
    std::vector<Dependency> result;
    for (const std::string& name : starts_) result.push_back({"start", name, true});
    return result;
  }

  std::shared_ptr<const Controller> make(const Controllers& dependencies) const override {
    return std::make_shared<FullHorizon>(context().system, dependencies, settings_);
  }
  std::shared_ptr<const Controller> load(const Archive& /*archive*/, const Controllers& dependencies) const override {
    return make(dependencies);
  }

 protected:
  explicit FullHorizonMethod(std::string name) : name_(std::move(name)) {}

 private:
  void prepare() override {
    system().require_dynamics(name_);
    if (starts_ == std::vector<std::string>{"auto"}) starts_ = context().earlier_controllers;
  }

  std::string name_;
  std::vector<std::string> starts_{"auto"};
  OptimiserSettings settings_{1e-9, 1000, 20};
};

}  // namespace bellman
