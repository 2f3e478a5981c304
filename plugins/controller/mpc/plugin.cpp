// Model predictive control. Each update solves the open-loop problem and applies the first controls. It looks a short
// way ahead, with another controller's value at the end, or without such a value, to the horizon. The solve starts from
// a controller's feedback, or from the rest of the last plan if that is cheaper. So an update that runs out of
// iterations is still no worse than either.

#include <cmath>

#include "bellman/base/text.hpp"
#include "predictive.hpp"

namespace bellman::mpc {
namespace {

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
}  // namespace bellman::mpc

BELLMAN_PLUGIN("mpc", bellman::mpc::Mpc)
