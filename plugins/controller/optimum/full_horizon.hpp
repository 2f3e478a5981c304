#pragma once

#include <bellman/methods/free_time.hpp>
#include <bellman/methods/switching.hpp>

#include "bellman/control/box_rule.hpp"
#include "bellman/control/optimiser_choice.hpp"
#include "bellman/methods/regulator.hpp"
#include "bellman/methods/survey.hpp"

namespace bellman {

/// From each initial state, solves the open-loop problem over the whole horizon and replays its controls. The first
/// solve starts from the best of the starting controllers, so it is never worse than any of them. The second starts
/// from the steady control, and any others explore. Where none converges, it walks the initial state out from the
/// reference.
class FullHorizon final : public online::Planner {
 public:
  static constexpr int kMoreWithSeveralOptima = 4;

  struct Search {
    std::shared_ptr<const PathOptimiser> optimiser;
    int solves;
    bool walks_out;
    std::optional<discrete::KeptPaths> neighbours;
    /// What further starts have gained in the domain. If nothing, a minimum from there gets none. If a little, a state
    /// whose solves differ gets more.
    enum class Gains { unknown, none, slight } gains;
  };

  FullHorizon(std::shared_ptr<const System> system, Controllers starts, OptimiserSettings settings,
              Search search = {std::make_shared<QuasiNewtonOptimiser>(), 1, true, {}, Search::Gains::unknown})
      : system_(std::move(system)), starts_(std::move(starts)), settings_(settings), search_(std::move(search)) {
    std::erase(starts_, nullptr);
    if (starts_.empty() || search_.solves > 2) feedback_ = feedback_among(starts_, system_);
    if (starts_.empty() && feedback_) starts_.push_back(feedback_);
  }

  /// The last that is an explicit law, or else LQR. Null if there is neither.
  static std::shared_ptr<const Controller> feedback_among(const Controllers& starts,
                                                          const std::shared_ptr<const System>& system) {
    const auto found = std::find_if(starts.rbegin(), starts.rend(),
                                    [](const auto& start) { return start && start->is_explicit_law(); });
    return found != starts.rend() ? *found : regulator_if_any(system);
  }

  /// Solves from the start of the step that holds t.
  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override {
    const int first = system_->time().step_at(t);
    Scratch scratch;
    const Block controls = scratch.take((system_->time().steps - first) * u.size());
    const Prediction prediction = solve(*system_, first, x, controls, gradient);
    if (controls.empty()) {
      system_->feedback(t, x, gradient, u);
    } else {
      u.assign(controls);
    }
    return prediction;
  }

  void step(online::Memory& memory, ConstBlock x, const online::Inputs& inputs, Block u) const override {
    const int left = (inputs.system.time().steps - inputs.step) * u.size();
    auto& plan = memory.kept<std::vector<Lanes>>(left);
    const Block rest(plan.data() + plan.size() - left, left);
    if (!memory.prediction) {
      Scratch scratch;
      memory.prediction = inputs.proposal.empty() ? solve(inputs.system, inputs.step, x, rest, scratch.take(x.size()))
                                                  : improve(inputs, x, rest, scratch.take(x.size()));
    }
    if (left > 0) u.assign(rest);
  }

  std::string write_c(CSource& /*source*/, const Slopes& /*needed*/) const override {
    throw InputError(
        "it solves the whole optimal control problem from each state, and is no feedback law. "
        "Export a trained controller or lqr.");
  }
  void save(Archive& archive) const override {
    if (search_.neighbours) archive.put("neighbours", search_.neighbours->array());
    if (search_.gains != Search::Gains::unknown)
      archive.put_integers("further_starts", {static_cast<int>(search_.gains)});
  }

 private:
  Prediction solve(const System& system, int first, ConstBlock x, Block controls, Block costate) const {
    discrete::OpenLoopSearch search(system, *search_.optimiser, first, x, controls, costate);
    for (const auto& start : starts_) {
      online::Loop loop(*start);
      search.offer([&](int k, ConstBlock state, Block u) { loop.step(state, {*system_, k}, u); });
    }
    search.solve(settings_);
    if (search_.gains == Search::Gains::none) {
      const Mask is_in_doubt = is_finite(x) & ((!search.best().is_minimum) | BoxRule::is_outside(system, x));
      if (!any(is_in_doubt)) return prediction_of(search);
      search.narrow_to(is_in_doubt);
    }
    if (search_.solves > 1) {
      search.add_start(nullptr);
      search.explore(search_.solves - 2, feedback_.get(), search_.neighbours ? &*search_.neighbours : nullptr,
                     Random(0), settings_);
    }
    if (search_.gains == Search::Gains::slight && any(search.has_differed())) {
      search.narrow_to(search.has_differed() | !(search.best().converged | search.best().is_infeasible()));
      search.shift_switches((kMoreWithSeveralOptima - 1) * search_.solves, Random(1), settings_);
    }
    if (search_.walks_out) search.walk_out(settings_);
    return prediction_of(search);
  }

  Prediction improve(const online::Inputs& inputs, ConstBlock x, Block controls, Block costate) const {
    discrete::OpenLoopSearch search(inputs.system, *search_.optimiser, inputs.step, x, controls, costate);
    search.offer([&](int k, ConstBlock /*x*/, Block u) { u.assign(inputs.proposal.slice(k * u.size(), u.size())); });
    search.solve(settings_);
    return prediction_of(search);
  }

  static Prediction prediction_of(const discrete::OpenLoopSearch& search) {
    const discrete::Solution& best = search.best();
    return {best.cost, !(best.converged | best.is_infeasible()), best.is_infeasible(), search.has_rivals(),
            best.residual};
  }

  std::shared_ptr<const System> system_;
  Controllers starts_;
  std::shared_ptr<const Controller> feedback_;  // that a detour hands over to
  OptimiserSettings settings_;
  Search search_;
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
    options
        .add("starts", solves_,
             "solves from different starts; auto is from 1 to 16, by what a survey finds that they gain")
        .range(1, 1000);
    options.add("moves", moves_, "switchings that it tries, where controls have choices").at_least(0);
    optimiser_.options(options);
  }

  bool handles_general_problems() const override { return true; }
  bool handles_infinite_horizon() const override { return true; }
  bool closes_the_loop() const override { return false; }
  MethodParts nested_plugins() const override { return {.optimiser = optimiser_.get()}; }

  std::vector<Dependency> dependencies() const override {
    std::vector<Dependency> result;
    for (const std::string& name : starts_) result.push_back({"start", name, true});
    return result;
  }

  std::shared_ptr<const Controller> make(const Controllers& dependencies) const override {
    if (system().has_free_time())
      return timed({system(), *optimiser_.get(), Random(context().seed).fork("survey"), workers()});
    if (solves_.value_or(usual_solves_) <= 2) return with_neighbours(dependencies, {});
    bool has_gained = false;
    std::optional<discrete::KeptPaths> neighbours = survey(has_gained);
    const Gains gains = solves_ || neighbours ? Gains::unknown : has_gained ? Gains::slight : Gains::none;
    return with_neighbours(dependencies, std::move(neighbours), gains);
  }
  std::shared_ptr<const Controller> load(const Archive& archive, const Controllers& dependencies) const override {
    if (system().has_free_time()) return timed({system(), archive});
    if (archive.has("further_starts"))
      return with_neighbours(dependencies, {}, static_cast<Gains>(archive.get_integers("further_starts", 1, 1, 2)[0]));
    if (!archive.has("neighbours")) return with_neighbours(dependencies, {});
    return with_neighbours(dependencies, discrete::KeptPaths(context().system, archive, "neighbours"));
  }

 protected:
  explicit FullHorizonMethod(std::string name) : name_(std::move(name)) {}

 private:
  using Gains = FullHorizon::Search::Gains;

  std::shared_ptr<const Controller> with_neighbours(const Controllers& starts,
                                                    std::optional<discrete::KeptPaths> neighbours,
                                                    Gains gains = Gains::unknown) const {
    const int solves = solves_.value_or(usual_solves_ * (neighbours ? FullHorizon::kMoreWithSeveralOptima : 1));
    const auto relaxed = std::make_shared<FullHorizon>(
        context().system, starts, settings_,
        FullHorizon::Search{optimiser_.get(), solves, solves_ != 1, std::move(neighbours), gains});
    return discrete::on_choices(context().system, relaxed, optimiser_.get(), starts, moves_);
  }

  std::shared_ptr<const Controller> timed(discrete::StretchedPaths kept) const {
    const int solves = solves_.value_or(usual_solves_ + 2);
    return std::make_shared<discrete::TimedPlanner>(
        context().system, optimiser_.get(), std::make_shared<discrete::StretchedPaths>(std::move(kept)),
        discrete::TimedEffort{(solves + 1) / 2, solves / 2, moves_ / 16, std::max(settings_.tolerance, 1e-8)});
  }

  /// From LQR, since a start that has learned the best optima would hide that there are others.
  std::optional<discrete::KeptPaths> survey(bool& has_gained) const {
    const Random random = Random(context().seed).fork("survey");
    return discrete::survey_optima(system().with_fixed_penalty(discrete::kScoutingWeight, 0), *optimiser_.get(),
                                   regulator_if_any(context().system).get(), discrete::survey_states(system(), random),
                                   random, workers(), &has_gained);
  }

  void prepare() override {
    system().require_dynamics(name_);
    if (starts_ == std::vector<std::string>{"auto"}) starts_ = context().earlier_controllers;
    optimiser_.prepare(context(), OptimiserChoice::Span::whole_horizon);
    const bool had_one_start = context().saved_format == 1 || context().saved_format == 2;
    if (!had_one_start)
      usual_solves_ = static_cast<int>(context().host->defaults(system()).at("starts", Tree::Type::integer).integer);
  }

  std::string name_;
  std::vector<std::string> starts_{"auto"};
  OptimiserSettings settings_{1e-9, 1000, 20};
  std::optional<int> solves_;
  int usual_solves_ = 1;
  int moves_ = 8000;
  OptimiserChoice optimiser_;
};

}  // namespace bellman
