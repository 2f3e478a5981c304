// Model predictive control. Each update solves the open-loop problem and applies the first controls. It looks a short
// way ahead, with another controller's value at the end, or without such a value, to the horizon. The solve starts from
// a controller's feedback, or from the rest of the last plan if that is cheaper. So an update that runs out of
// iterations is still no worse than either.
//
// A solve seeks out any hole in a fitted value. So a plan that gains much by ending outside the trained region, or
// where the value has turned negative, is not believed, and the start stands.

#include <fmt/format.h>

#include <cmath>

#include "bellman/base/single_state.hpp"
#include "bellman/base/text.hpp"
#include "bellman/control/controller.hpp"
#include "bellman/control/open_loop_search.hpp"
#include "bellman/control/optimiser_choice.hpp"
#include "bellman/model/defined_control.hpp"
#include "bellman/model/rollout.hpp"
#include "planner_c.hpp"

namespace bellman {
namespace {

struct PlanSettings {
  int horizon = 0;  // in integrator steps, as is the period
  int period = 0;
  OptimiserSettings effort{1e-6, 10, 5};
  OptimiserChoice optimiser;
};

/// A controller's value at one time.
class ValueAt final : public Function {
 public:
  ValueAt(const Controller* controller, const System& system, int k)
      : controller_(controller), system_(system), k_(k) {}

  Lanes evaluate(ConstBlock x, Block gradient) const override {
    if (controller_ == nullptr || k_ == system_.time().steps)
      return TerminalCost(system_.problem()).evaluate(x, gradient);
    Scratch scratch;
    const Block wanted = gradient.empty() ? scratch.take(x.size()) : gradient;
    return controller_->evaluate(system_.time().time(k_), x, wanted, scratch.take(system_.controls())).cost;
  }

 private:
  const Controller* controller_;
  const System& system_;
  int k_;
};

class Predictive final : public Controller {
 public:
  Predictive(std::shared_ptr<const System> system, std::shared_ptr<const Controller> value,
             std::shared_ptr<const Controller> start, PlanSettings settings)
      : system_(std::move(system)),
        value_(std::move(value)),
        start_(std::move(start)),
        settings_(std::move(settings)) {}

  /// Solves from the start of the step that holds t.
  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override {
    const int k = system_->time().step_at(t);
    Scratch scratch;
    const Block plan = scratch.take(plan_size(k));
    const discrete::Solution found = solve(k, x, {}, plan, gradient);
    if (plan.empty()) {
      system_->feedback(t, x, gradient, u);
    } else {
      u.assign(plan);
    }
    return {found.cost, {}, found.is_infeasible()};
  }

  std::unique_ptr<Episode> begin(const System& /*system*/, int first, ConstBlock x) const override {
    return std::make_unique<Plans>(*this, first, x);
  }

  Mask is_outside(double t, ConstBlock x) const override {
    return start_ ? (value_ ? value_ : start_)->is_outside(t, x) : Mask{};
  }
  bool has_met_several_optima() const override {
    return settings_.horizon == system_->time().steps && start_ && start_->parameters() > 0 &&
           start_->has_met_several_optima();
  }
  std::int64_t parameters() const override { return 0; }
  std::string write_c(CSource& /*source*/, const Slopes& /*needed*/) const override {
    throw InputError("it builds on another mpc, which is no function of the state alone. Give it a learned start.");
  }
  std::optional<PlannerInC> write_planner_c(CSource& source) const override {
    const TimeGrid& time = system_->time();
    return mpc::write_planner(source, {value_.get(), start_.get(), settings_.horizon, end_stride(), settings_.period,
                                       std::min(plan_end(0) + end_stride() - 1, time.steps), settings_.effort});
  }
  void save(Archive& /*archive*/) const override {}

 private:
  class Plans final : public Episode {
   public:
    Plans(const Predictive& owner, int first, ConstBlock x) : owner_(owner), expected_(x.begin(), x.end()) {
      const discrete::Solution found = update(first, x);
      prediction = {found.cost, {}, found.is_infeasible()};
    }

    void control(int k, ConstBlock x, Block u) override {
      for (int i = 0; i < x.size(); ++i) is_optimal_ = is_optimal_ & (x[i] == expected_[i]);
      const bool is_due = k - planned_at_ >= owner_.settings_.period;
      if (is_due && (!any(is_optimal_) || any(is_finite(x) & !is_optimal_))) update(k, x);
      u.assign(rest_from(k));
      if (!any(is_optimal_)) return;
      Scratch scratch;
      const discrete::Stage stage(*owner_.system_, k);
      stage.advance(k, x, u, {expected_.data(), x.size()}, scratch.take(stage.record_size()));
    }

   private:
    ConstBlock rest_from(int k) const {
      const int m = owner_.system_->controls();
      const auto size = static_cast<int>(plan_.size());
      const int used = std::min((k - planned_at_) * m, size);
      return {plan_.data() + used, size - used};
    }

    discrete::Solution update(int k, ConstBlock x) {
      Scratch scratch;
      const Block plan = scratch.take(owner_.plan_size(k));
      const Block open = scratch.take(x.size());
      for (int i = 0; i < x.size(); ++i) open[i] = select(is_optimal_, kNan, x[i]);
      const discrete::Solution result = owner_.solve(k, open, rest_from(k), plan, scratch.take(x.size()));
      if (any(is_optimal_)) assign_where(is_optimal_, rest_from(k), plan);
      if (owner_.settings_.horizon == owner_.system_->time().steps)
        is_optimal_ = is_optimal_ | result.converged | result.is_infeasible();
      plan_.assign(plan.begin(), plan.end());
      planned_at_ = k;
      return result;
    }

    // The rest of an optimal plan to the horizon is optimal, as long as the state goes exactly where the model says.
    Mask is_optimal_{};
    const Predictive& owner_;
    std::vector<Lanes> expected_;
    std::vector<Lanes> plan_;
    int planned_at_ = 0;
  };

  /// A plan ends on a value step, where a fitted value is not interpolated.
  int end_stride() const { return value_ && settings_.horizon >= system_->time().stride ? system_->time().stride : 1; }
  int plan_end(int k) const {
    return std::min(system_->time().steps, (k + settings_.horizon + end_stride() - 1) / end_stride() * end_stride());
  }
  int plan_size(int k) const { return (plan_end(k) - k) * system_->controls(); }

  discrete::Solution solve(int k, ConstBlock x, ConstBlock earlier_plan, Block plan, Block costate) const {
    const ValueAt final_cost(value_.get(), *system_, plan_end(k));
    const Shooting shooting(*system_, k, plan_end(k), final_cost);
    if (earlier_plan.empty() && has_met_several_optima()) return search(k, x, plan, costate);
    discrete::Solution best = follow(shooting, x, earlier_plan, plan);
    const auto try_handover = [&](int steps) {
      Scratch scratch;
      const Block mixed = scratch.take(plan.size());
      const discrete::Solution other = follow(shooting, x, earlier_plan.slice(0, steps * system_->controls()), mixed);
      const Mask is_cheaper = (other.promise(*system_) < best.promise(*system_)) | is_nan(best.cost);
      assign_where(is_cheaper, mixed, plan);
      best.take(is_cheaper, other);
    };
    if (!earlier_plan.empty() && start_) try_handover(0);
    // An unstable system leaves a replayed plan after the least disturbance, and the feedback alone may head for a
    // worse optimum. So the plan also hands over to the feedback part of the way.
    if (has_met_several_optima()) {
      for (int steps = earlier_plan.size() / system_->controls() / 2; steps >= 4; steps /= 2) try_handover(steps);
    }
    Scratch scratch;
    const Block start = scratch.take(plan.size());
    start.assign(plan);
    discrete::Solution result =
        discrete::solve_constrained(*settings_.optimiser.get(), shooting, settings_.effort, x, plan, costate);

    constexpr double kLargeGain = 0.05;
    const Mask gains_much = (best.cost - result.cost > kLargeGain * abs(best.cost)) & !best.is_infeasible();
    if (!value_ || plan_end(k) == system_->time().steps || !any(gains_much)) return result;
    const Mask is_doubted =
        gains_much & ends_in_a_hole(k, x, plan, final_cost) & !ends_in_a_hole(k, x, start, final_cost);
    assign_where(is_doubted, start, plan);
    result.take(is_doubted, best);
    if (any(is_doubted)) result.cost = shooting.evaluate(x, plan, start, costate);
    return result;
  }

  /// The first plan decides which of several optima the run will take, so it also tries detours.
  discrete::Solution search(int k, ConstBlock x, Block plan, Block costate) const {
    constexpr int kDetours = 4;
    discrete::OpenLoopSearch search(*system_, *settings_.optimiser.get(), k, x, plan, costate);
    search.offer(start_.get());
    search.solve(settings_.effort);
    search.explore(kDetours, start_.get(), nullptr, Random(1), settings_.effort);
    return search.best();
  }

  Mask ends_in_a_hole(int first, ConstBlock x, ConstBlock plan, const Function& final_cost) const {
    Scratch scratch;
    const Block state = scratch.take(x.size());
    state.assign(x);
    roll_out(*system_, first, plan_end(first), state,
             [&](int k, ConstBlock /*y*/, Block u) { u.assign(plan.slice((k - first) * u.size(), u.size())); });
    return value_->is_outside(system_->time().time(plan_end(first)), state) | (final_cost.evaluate(state, {}) < 0.0);
  }

  /// Writes the controls of `start` and then those of the feedback, and returns their cost. Without a feedback, or
  /// where it is not finite, the last control is held.
  discrete::Solution follow(const Shooting& shooting, ConstBlock x, ConstBlock start, Block plan) const {
    const int m = system_->controls();
    Scratch scratch;
    const Block state = scratch.take(x.size());
    const Block held = broadcast(system_->steady().control, scratch);
    std::unique_ptr<Episode> feedback;
    state.assign(x);
    return discrete::try_policy(shooting, state, [&](int k, ConstBlock y, Block u) {
      const int at = (k - shooting.first()) * m;
      u.assign(at < start.size() ? start.slice(at, m) : ConstBlock(held));
      if (at >= start.size() && start_ && start_->parameters() > 0) {
        start_->control_at(system_->time().time(k), y, u);
      } else if (at >= start.size() && start_) {  // one that solves must not begin anew at every step
        if (!feedback) feedback = start_->begin(*system_, k, y);
        feedback->control(k, y, u);
      }
      assign_where(is_finite(u), u, held);
      discrete::keep_defined(*system_, system_->time().time(k), y, held);
      u.assign(held);
      plan.slice(at, m).assign(u);
    });
  }

  std::shared_ptr<const System> system_;
  std::shared_ptr<const Controller> value_;  // null for the terminal cost
  std::shared_ptr<const Controller> start_;
  PlanSettings settings_;
};

class Mpc final : public ControllerMethod {
 public:
  static constexpr auto help =
      "Open-loop solves online, from another controller's feedback and perhaps with its value at their end";

  void options(Options& options) override {
    options.add("value", value_,
                "the controller whose value ends a plan; auto is the one before if its value can, and none takes the "
                "terminal cost");
    options.add("start", start_,
                "the controller whose feedback starts a solve; auto is that of the value, or else the one before");
    options
        .add(
            "horizon", horizon_,
            "the time that a solve looks ahead; auto is four value steps, or with a start and no value, to the horizon")
        .positive();
    options.add("period", period_, "the time between updates; auto is a value step").positive();
    options
        .add("max_iterations", max_iterations_,
             "cap on the iterations of an update; auto is 10, or 50 if it plans to the horizon")
        .at_least(0);
    options.add("tolerance", settings_.effort.tolerance, "share of the cost that may be left to gain").range(1e-15, 1);
    settings_.optimiser.options(options);
  }

  /// It plans without noise, which the value at the end and the next update account for.
  bool handles_noise() const override { return true; }
  bool handles_general_problems() const override { return true; }
  bool handles_infinite_horizon() const override { return true; }
  MethodParts nested_plugins() const override { return {.optimiser = settings_.optimiser.get()}; }

  std::vector<Dependency> dependencies() const override {
    std::vector<Dependency> result;
    if (value_ != "none") result.push_back({"value", value_});
    if (start_ != "none" && start_ != value_) result.push_back({"start", start_});
    return result;
  }
  std::shared_ptr<const Controller> make(const Controllers& dependencies) const override {
    return std::make_shared<Predictive>(context().system, value_ == "none" ? nullptr : dependencies.front(),
                                        start_ == "none" ? nullptr : dependencies.back(), settings_);
  }
  std::shared_ptr<const Controller> load(const Archive& /*archive*/, const Controllers& dependencies) const override {
    return make(dependencies);
  }

 private:
  void prepare() override {
    system().require_dynamics("mpc");
    const TimeGrid& time = system().time();
    choose_controllers();
    const bool plans_to_horizon = value_ == "none" ? start_ != "none" : !can_end_plans(value_);
    const auto steps_of = [&](std::optional<double>& span, int fallback) {
      const auto steps = static_cast<int>(
          std::clamp<double>(std::round(span.value_or(time.time(fallback)) / time.step), 1, time.steps));
      span = ascii::to_twelve_digits(time.time(steps));
      return steps;
    };
    settings_.horizon = steps_of(horizon_, plans_to_horizon ? time.steps : 4 * time.stride);
    settings_.period = steps_of(period_, std::min(time.stride, settings_.horizon));
    if (settings_.period > settings_.horizon) {
      throw OptionError("period", "period is longer than horizon, so a plan would run out. Shorten it.");
    }
    max_iterations_ = settings_.effort.max_iterations = max_iterations_.value_or(plans_to_horizon ? 50 : 10);
    settings_.optimiser.prepare(context(), settings_.horizon == time.steps ? OptimiserChoice::Span::whole_horizon
                                                                           : OptimiserChoice::Span::short_plan);
  }

  bool can_end_plans(const std::string& name) const {
    const std::vector<std::string>& earlier = context().earlier_controllers;
    const auto index = std::ranges::find(earlier, name) - earlier.begin();
    return index >= std::ssize(context().earlier_methods) || context().earlier_methods[index]->value_can_end_plans();
  }

  void choose_controllers() {
    const std::string before = context().earlier_controllers.empty() ? "none" : context().earlier_controllers.back();
    const bool has_own_start = start_ != "auto";
    if (!has_own_start) start_ = value_ == "auto" ? before : value_;
    if (value_ == "auto") value_ = !has_own_start && can_end_plans(before) ? before : "none";
  }

  std::string value_ = "auto";
  std::string start_ = "auto";
  std::optional<double> horizon_;
  std::optional<double> period_;
  std::optional<int> max_iterations_;
  PlanSettings settings_;
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("mpc", bellman::Mpc)
