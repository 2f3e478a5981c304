#include <fmt/format.h>

#include <cmath>

#include "analysis/checks.hpp"
#include "analysis/measures.hpp"
#include "bellman/base/progress.hpp"
#include "bellman/base/statistics.hpp"
#include "bellman/base/text.hpp"
#include "bellman/riccati/scheduled_law.hpp"
#include "experiment/grid_probe.hpp"
#include "experiment/time_grid.hpp"

namespace bellman {
namespace {

constexpr double kMostWindowSteps = 1e5;
constexpr int kMostSolved = 40;  // states

double relative_change(double near, double far, double negligible = 0) {
  return near == far ? 0 : std::abs(far - near) / std::max({std::abs(far), std::abs(near), negligible});
}

class WindowChoice {
 public:
  WindowChoice(const Model& model, std::optional<double> step, std::optional<double> value_step, const Context& context)
      : model_(model),
        context_(context),
        step_(step.value_or(model.setup().step)),
        value_step_(value_step.value_or(step ? 0 : model.setup().value_step)) {}

  double choose() const {
    constexpr int kMostDoublings = 4;
    constexpr double kGrowing = 0.2;
    constexpr double kMuchWork = 2e4;  // states times steps
    double window = model_.setup().horizon;
    for (int pass = 0; pass < 2; ++pass) {  // the second with a step that suits
      const auto system = system_on(window, step_in(window));
      const double steps = system->stationary_law()->settling_steps;
      window = rounded(steps > 1 ? steps * system->time().step : window);
    }
    if (model_.noises() > 0) return window;

    // LQR's value is good long before the cost has died down.
    if (model_.states() <= kMostSolved && model_.states() * window / step_in(window) > kMuchWork) {
      for (const double share : {0.5, 0.6, 0.75}) {
        if (const double shorter = rounded(share * window); change_by_doubling(shorter) <= kCloseEnough) return shorter;
      }
    }
    double change = change_by_doubling(window);
    for (int n = 0; n < kMostDoublings && change > kCloseEnough; ++n)
      change = change_by_doubling(window = rounded(2 * window));
    if (change > kGrowing && model_.setup().discount_rate == 0) {
      throw OptionError(model_.setup().is_discrete() ? "steps" : "horizon",
                        fmt::format("the cost over an infinite horizon cannot be finite: the best that was found still "
                                    "grows by {:.0f} % from t = {:g} "
                                    "to twice that. Some state that costs cannot be steered to rest. Widen the bounds, "
                                    "shrink the domain, or give a discount.",
                                    100 * change, window));
    }
    warn_of(change, window);
    return window;
  }

  void check(double window) const {
    if (model_.noises() == 0) warn_of(change_by_doubling(window), window);
  }

 private:
  static constexpr int kUsualSteps = 500;
  static constexpr double kCloseEnough = 1e-4;

  void warn_of(double change, double window) const {
    if (!(change > kCloseEnough)) return;
    context_.progress->warn(
        fmt::format("the optimal cost still changes by {:.2g} % when the window of {:g} is doubled. Raise time.window.",
                    100 * change, window));
  }

  double step_in(double window) const { return step_ > 0 ? step_ : window / kUsualSteps; }

  /// Up to whole value steps, of which there are at most about a hundred, or else to two digits.
  double rounded(double window) const {
    constexpr double kFewestSteps = 10;
    window = step_ > 0 ? std::clamp(window, kFewestSteps * step_, kMostWindowSteps * step_) : window;
    const double unit = value_step_ > 0 ? value_step_
                        : step_ > 0     ? step_ * std::ceil(window / step_ / 100)
                                        : std::pow(10, std::floor(std::log10(window)) - 1);
    return ascii::to_twelve_digits(unit * std::ceil(window / unit - 1e-9));
  }

  std::shared_ptr<const System> system_on(double window, double step) const {
    constexpr int kMostExplicit = 32;
    TimeGrid time{step, static_cast<int>(std::clamp(std::round(window / step), 1.0, 2 * kMostWindowSteps))};
    if (!model_.setup().is_discrete()) {
      const double needed = std::max(1.0, std::ceil(step / (0.8 * rk4_step_limit(model_, model_.reference(0)))));
      time.integrator = needed > kMostExplicit ? Integrator::rosenbrock : Integrator::rk4;
      time.substeps = needed > kMostExplicit ? 1 : static_cast<int>(needed);
    }
    return std::make_shared<System>(model_.with_window(time.horizon()), time);
  }

  /// The relative change that nearly all states stay below.
  double change_by_doubling(double window) const {
    if (model_.states() > kMostSolved) return 0;
    GridProbe probe(context_);
    const Lanes near = probe.costs_on(system_on(window, step_in(window)));
    const Lanes far = probe.costs_on(system_on(2 * window, step_in(window)));
    Statistics changes;
    for (int lane = 0; lane < kLanes; ++lane) changes.add(relative_change(near[lane], far[lane]));
    return changes.count() > 0 ? changes.quantile(0.85) : 0;
  }

  const Model& model_;
  const Context& context_;
  double step_;
  double value_step_;
};

}  // namespace

double choose_window(const Model& model, std::optional<double> step, std::optional<double> value_step,
                     const Context& context) {
  try {
    return WindowChoice(model, step, value_step, context).choose();
  } catch (const NumericalError&) {
    throw OptionError(
        model.setup().is_discrete() ? "steps" : "horizon",
        "the cost over an infinite horizon cannot be finite: near the steady state, something that costs grows "
        "and cannot be steered to rest. Let a control act on it, or give a discount that outweighs its growth.");
  }
}

std::shared_ptr<const System> with_window_that_holds(std::shared_ptr<const System> system, const Batch& states,
                                                     bool keeps_value_step, const Context& context) {
  constexpr int kMostDoublings = 3;
  constexpr double kHolds = 1e-3;
  constexpr double kNearlyAll = 0.96;
  if (system->noises() > 0 || system->states() > kMostSolved) return system;
  std::vector<GridProbe> probes;
  for (int b = 0; b < states.blocks(); ++b) {
    Batch block(kLanes, states.width());
    block.block(0).assign(states.block(b));
    probes.emplace_back(context, std::move(block));
  }
  const auto costs_on = [&](const std::shared_ptr<const System>& each) {
    Batch costs(states.count(), 1);
    context.workers->for_each(states.blocks(), [&](int b) { costs.block(b)[0] = probes[b].costs_on(each); });
    return costs;
  };

  const std::shared_ptr<const System> first = system;
  Batch near = costs_on(system);
  for (int n = 0; n <= kMostDoublings && system->time().steps <= kMostWindowSteps; ++n) {
    TimeGrid time = system->time();
    time.steps *= 2;
    time.stride *= keeps_value_step || time.value_steps() <= 100 ? 1 : 2;
    auto longer = std::make_shared<const System>(system->with_window(ascii::to_twelve_digits(time.horizon())), time);
    Batch far = costs_on(longer);
    Statistics changes;
    for (int state = 0; state < states.count(); ++state)
      changes.add(relative_change(near.at(state), far.at(state), kNegligibleCost * system->scales().cost));
    if (!(changes.quantile(kNearlyAll) > kHolds)) return system;
    system = std::move(longer);
    near = std::move(far);
  }
  context.progress->warn(
      "from some validation states the optimal cost keeps changing, however long the window. Perhaps no control brings "
      "them to rest: shrink the domain, or widen the bounds.");
  return first;
}

void check_window(const Model& model, double window, std::optional<double> step, const Context& context) {
  WindowChoice(model, step, std::nullopt, context).check(window);
}

}  // namespace bellman
