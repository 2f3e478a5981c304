// Model predictive control. Each update solves the open-loop problem and applies the first controls. It looks a short
// way ahead, with another controller's value at the end, or without such a value, to the horizon. The solve starts from
// a controller's feedback, or from the rest of the last plan if that is cheaper. So an update that runs out of
// iterations is still no worse than either. Where the file names no start and no value, a race chooses them.

#include <bellman/control/sensing.hpp>
#include <bellman/methods/switching.hpp>
#include <cmath>

#include "bellman/base/text.hpp"
#include "bellman/methods/regulator.hpp"
#include "bellman/methods/survey.hpp"
#include "design.hpp"
#include "timed.hpp"

namespace bellman::mpc {
namespace {

class Mpc final : public ControllerMethod {
 public:
  static constexpr auto help =
      "Open-loop solves online, from another controller's feedback and perhaps with its value at their end";

  void options(Options& options) override {
    options.add(
        "value", value_,
        "the controller whose value ends a plan; none takes the terminal cost, and so does auto if there is a start");
    options.add("start", start_,
                "the controller whose feedback starts a solve; auto is that of the value. With both auto, it races "
                "those before it, or takes LQR");
    options
        .add(
            "horizon", horizon_,
            "the time that a solve looks ahead; auto is four value steps, or with a start and no value, to the horizon")
        .positive();
    options
        .add("period", period_,
             "the time between updates; auto is a value step, or each step with outputs or forecasts")
        .positive();
    options
        .add("max_iterations", max_iterations_,
             "cap on the iterations of an update; auto is 10, or 50 if it plans to the horizon")
        .at_least(0);
    options.add("tolerance", tolerance_, "share of the cost that may be left to gain").range(1e-15, 1);
    options.add("moves", moves_, "switchings that a first plan tries, where controls have choices").at_least(0);
    optimiser_.options(options);
  }

  /// It plans without noise, which the value at the end and the next update account for.
  bool handles_noise() const override { return true; }
  bool handles_general_problems() const override { return true; }
  bool handles_infinite_horizon() const override { return true; }
  bool handles_free_time() const override { return true; }
  MethodParts nested_plugins() const override { return {.optimiser = whole_.optimiser.get()}; }

  std::vector<Dependency> dependencies() const override {
    std::vector<Dependency> result;
    if (system().has_free_time()) return result;
    for (std::size_t n = 0; is_open() && n < context().earlier_methods.size(); ++n) {
      if (context().earlier_methods[n]->closes_the_loop())
        result.push_back({"start", context().earlier_controllers[n], true});
    }
    if (is_open()) return result;
    if (value_ != "none") result.push_back({"value", value_});
    if (start_ != "none" && start_ != value_) result.push_back({"start", start_});
    return result;
  }
  std::shared_ptr<const Controller> make(const Controllers& dependencies) const override {
    if (system().has_free_time())
      return timed({system(), *whole_.optimiser.get(), Random(context().seed).fork("survey"), workers()});
    return on_choices(make_relaxed(dependencies), dependencies);
  }

  std::shared_ptr<const Controller> load(const Archive& archive, const Controllers& dependencies) const override {
    return system().has_free_time() ? timed({system(), archive})
                                    : on_choices(load_relaxed(archive, dependencies), dependencies);
  }

 private:
  std::shared_ptr<const Controller> timed(discrete::StretchedPaths kept) const {
    return std::make_shared<TimedPredictive>(context().system, whole_.optimiser.get(),
                                             std::make_shared<discrete::StretchedPaths>(std::move(kept)),
                                             discrete::TimedEffort{2, 0, moves_ / 8, tolerance_});
  }

  std::shared_ptr<const Controller> on_choices(std::shared_ptr<const Controller> relaxed,
                                               const Controllers& dependencies) const {
    // Only the start that it has chosen is saved with it.
    const Tree record = relaxed->training_record();
    Controllers starts = is_open() ? Controllers() : dependencies;
    for (const Base& base :
         is_open() && system().control_set().has_choices() ? bases_among(dependencies) : std::vector<Base>()) {
      if (base.name == record.at("start", Tree::Type::text).text) starts.push_back(base.law);
    }
    return discrete::on_choices(context().system, std::move(relaxed), whole_.optimiser.get(), starts, moves_);
  }

  std::shared_ptr<const Controller> make_relaxed(const Controllers& dependencies) const {
    if (!is_open()) return as_given(dependencies);
    const std::vector<Base> bases = bases_among(dependencies);
    const auto build = [&](const Design& design) { return built_to(design); };
    const Design design = choose_design(bases, horizon_.has_value(), context(), build);
    return built_to(
        design, design.searches && !design.start->law->has_met_several_optima() ? survey(*design.start->law) : nullptr);
  }

  std::shared_ptr<const Controller> load_relaxed(const Archive& archive, const Controllers& dependencies) const {
    if (!is_open()) return as_given(dependencies);
    const std::vector<Base> bases = bases_among(dependencies);
    return built_to(Design::load(archive, bases),
                    archive.has("neighbours")
                        ? std::make_shared<discrete::KeptPaths>(context().system, archive, "neighbours")
                        : nullptr);
  }

  bool is_open() const { return value_ == "auto" && start_ == "auto"; }

  void prepare() override {
    system().require_dynamics("mpc");
    if (system().has_free_time() && (!is_open() || horizon_ || period_))
      throw OptionError(
          "plugin",
          "with a free final time, mpc plans to the goal at every step. Remove its value, start, horizon and period.");
    if (is_open()) {
      short_ = settings_for(false);
      whole_ = settings_for(true);
      return;
    }
    if (start_ == "auto") start_ = value_;
    if (value_ == "auto") value_ = "none";
    whole_ = settings_for(value_ == "none" ? start_ != "none" : !can_end_plans(value_));
    horizon_ = ascii::to_twelve_digits(system().time().time(whole_.horizon));
    period_ = ascii::to_twelve_digits(system().time().time(whole_.period));
    max_iterations_ = whole_.effort.max_iterations;
    optimiser_ = whole_.optimiser;
  }

  PlanSettings settings_for(bool plans_to_horizon) const {
    const TimeGrid& time = system().time();
    const auto steps_of = [&](std::optional<double> span, int fallback) {
      return static_cast<int>(
          std::clamp<double>(std::round(span.value_or(time.time(fallback)) / time.step), 1, time.steps));
    };
    PlanSettings settings{
        steps_of(horizon_, plans_to_horizon ? time.steps : std::max(4 * time.stride, steps_of(period_, 1))),
        0,
        {tolerance_, max_iterations_.value_or(plans_to_horizon ? 50 : 10), 5},
        optimiser_};
    const bool learns_each_step =
        online::Sensing::needs_estimator(system().setup()) || !system().setup().forecasts.empty();
    settings.period = steps_of(period_, learns_each_step ? 1 : std::min(time.stride, settings.horizon));
    if (settings.period > settings.horizon)
      throw OptionError("period", "period is longer than horizon, so a plan would run out. Shorten it.");
    settings.optimiser.prepare(context(), settings.horizon == time.steps ? OptimiserChoice::Span::whole_horizon
                                                                         : OptimiserChoice::Span::short_plan);
    return settings;
  }

  std::shared_ptr<const Controller> as_given(const Controllers& dependencies) const {
    const auto start = start_ == "none" ? nullptr : dependencies.back();
    PlanSettings settings = whole_;
    if (settings.horizon == system().time().steps && start && start->is_explicit_law() &&
        start->has_met_several_optima())
      settings.search =
          context().saved_format == 3 ? PlanSettings::Search::detours : PlanSettings::Search::detours_and_rest;
    return std::make_shared<Predictive>(context().system, value_ == "none" ? nullptr : dependencies.front(), start,
                                        settings);
  }

  /// Null if it finds one optimum.
  std::shared_ptr<const discrete::KeptPaths> survey(const Controller& feedback) const {
    const Random random = Random(context().seed).fork("survey");
    auto paths =
        discrete::survey_optima(system().with_fixed_penalty(discrete::kScoutingWeight, 0), *whole_.optimiser.get(),
                                &feedback, discrete::survey_states(system(), random), random, workers());
    return paths ? std::make_shared<discrete::KeptPaths>(std::move(*paths)) : nullptr;
  }

  std::shared_ptr<const Controller> built_to(const Design& design,
                                             std::shared_ptr<const discrete::KeptPaths> neighbours = nullptr) const {
    PlanSettings settings = design.plans_to_horizon ? whole_ : short_;
    settings.neighbours = std::move(neighbours);
    settings.finishes_first_plan = design.plans_to_horizon && !max_iterations_;
    settings.trusts_its_plan = design.plans_to_horizon;
    if (design.searches) settings.search = PlanSettings::Search::detours_and_rest;
    if (design.searches && design.start != nullptr && is_learned(*design.start))
      settings.regulator = regulator_if_any(context().system);
    const auto law_of = [](const Base* base) { return base != nullptr ? base->law : nullptr; };
    return std::make_shared<Predictive>(context().system, law_of(design.value), law_of(design.start), settings,
                                        design.as_choice());
  }

  /// The explicit laws, or without any, LQR.
  std::vector<Base> bases_among(const Controllers& controllers) const {
    std::vector<Base> bases;
    const std::vector<Dependency> names = dependencies();
    for (std::size_t n = 0; n < std::min(names.size(), controllers.size()); ++n) {
      if (controllers[n] && controllers[n]->is_explicit_law())
        bases.push_back({names[n].name, controllers[n], can_end_plans(names[n].name)});
    }
    if (!bases.empty()) return bases;
    if (auto regulator = regulator_if_any(context().system)) bases.push_back({"", std::move(regulator), true});
    return bases;
  }

  bool can_end_plans(const std::string& name) const {
    const std::vector<std::string>& earlier = context().earlier_controllers;
    const auto index = std::ranges::find(earlier, name) - earlier.begin();
    return index >= std::ssize(context().earlier_methods) || context().earlier_methods[index]->value_can_end_plans();
  }

  std::string value_ = "auto";
  std::string start_ = "auto";
  std::optional<double> horizon_;
  std::optional<double> period_;
  std::optional<int> max_iterations_;
  double tolerance_ = 1e-6;
  int moves_ = 4000;
  OptimiserChoice optimiser_;
  PlanSettings whole_;  // or those of the file, if it names a start or a value
  PlanSettings short_;
};

}  // namespace
}  // namespace bellman::mpc

BELLMAN_PLUGIN("mpc", bellman::mpc::Mpc)
