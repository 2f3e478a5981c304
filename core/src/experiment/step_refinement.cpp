#include <cmath>

#include "analysis/measures.hpp"
#include "bellman/base/statistics.hpp"
#include "experiment/grid_probe.hpp"
#include "experiment/time_grid.hpp"

namespace bellman {
namespace {

constexpr double kMostIntegratorSteps = 1 << 17;

/// The relative difference that this share of the states stay below. Some may well reach another local optimum.
double difference(const Lanes& coarse, const Lanes& fine, double share) {
  Statistics differences;
  for (int lane = 0; lane < kLanes; ++lane) {
    if (!std::isfinite(fine[lane]) || std::isnan(coarse[lane])) continue;
    const double own = coarse[lane] == fine[lane] ? 0 : std::abs(coarse[lane] / fine[lane] - 1);
    differences.add(own < 1e6 ? own : 1e6);
  }
  return differences.count() > 0 ? differences.quantile(share) : 0;
}

TimeGrid with_more_substeps(TimeGrid time, int factor) {
  time.substeps *= factor;
  return time;
}

bool can_be_doubled(const TimeGrid& time) { return 2.0 * time.steps * time.substeps <= kMostIntegratorSteps; }

/// Whether a finer integration, under the same rule for the cost, changes the optimum noticeably.
bool one_step_fails(const Model& model, const TimeGrid& time, GridProbe& probe) {
  constexpr double kHarmlessError = 1e-3;
  constexpr double kNoticeable = 0.01;
  if (integration_error(model, time.integrator, time.step, std::min(time.steps, 10),
                        typical_states(model, 2 * kLanes)) <= kHarmlessError)
    return false;
  const auto coarse = std::make_shared<const System>(model, time);
  const auto fine = std::make_shared<const System>(model, with_more_substeps(time, 8));

  const auto mixed = std::make_shared<const System>(*coarse, std::shared_ptr<const Flow>(fine, &fine->flow()));
  const Lanes exact = probe.costs_on(mixed);
  return difference(probe.costs_on(coarse), exact, 0.7) > kNoticeable;
}

}  // namespace

TimeGrid with_substeps(const Model& model, TimeGrid time, bool may_be_stiff, const Context& context) {
  constexpr double kSafeShare = 0.8;
  constexpr int kMostExplicit = 32;
  constexpr double kCloseEnough = 3e-4;
  if (!model.dynamics().has_dynamics()) return time;
  GridProbe probe(context);
  const double limit = time.integrator == Integrator::rk4 ? rk4_step_limit(model, model.reference(0)) : kInfinity;
  if (time.step <= limit) {
    if (time.step <= model.setup().step || !can_be_doubled(time) || !one_step_fails(model, time, probe)) return time;
    time.substeps = 2;
  } else if (const double needed = std::ceil(time.step / (kSafeShare * limit));
             may_be_stiff && needed > kMostExplicit) {
    time.integrator = Integrator::rosenbrock;
  } else {
    time.substeps = static_cast<int>(std::min(needed, std::max(1.0, 8 * kMostIntegratorSteps / time.steps)));
  }
  if (time.step <= model.setup().step) return time;
  for (Lanes costs = probe.costs_on(std::make_shared<System>(model, time)); can_be_doubled(time); time.substeps *= 2) {
    const Lanes finer = probe.costs_on(std::make_shared<System>(model, with_more_substeps(time, 2)));
    if (difference(costs, finer, 0.7) <= kCloseEnough) break;
    costs = finer;
  }
  return time;
}

TimeGrid with_accurate_substeps(const Model& model, TimeGrid time) {
  constexpr double kHarmlessError = 1e-3;
  const double limit = rk4_step_limit(model, model.reference(0));
  const Batch states = typical_states(model, 2 * kLanes);
  while (can_be_doubled(time) &&
         (time.substep() > 0.8 * limit ||
          integration_error(model, time.integrator, time.substep(), 10 * time.substeps, states) > kHarmlessError))
    time.substeps *= 2;
  return time;
}

std::optional<CostError> cost_error(const Context& context) {
  constexpr double kNoticeable = 5e-3;
  constexpr double kNegligible = 3e-4;
  const System& system = *context.system;
  const TimeGrid& time = system.time();
  if (!system.dynamics().has_dynamics() || system.has_free_time() || time.step <= system.setup().step)
    return std::nullopt;
  GridProbe probe(context);
  const Lanes own = probe.costs_on(context.system);
  if (!any(is_finite(own))) return std::nullopt;
  const auto error_against = [&](int factor) {
    const Lanes fine = probe.costs_on(std::make_shared<System>(system, with_more_substeps(time, factor)));
    // The trapezoid rule's error falls with the square of the substep.
    const Lanes exact = fine + (fine - own) / (factor * factor - 1.0);
    const Lanes errors = (own - exact) / max(abs(exact), Lanes(1e-4 * system.scales().cost));
    std::vector<double> known;
    for (int lane = 0; lane < kLanes; ++lane) {
      if (std::isfinite(errors[lane])) known.push_back(errors[lane]);
    }
    std::ranges::sort(known, {}, [](double error) { return std::abs(error); });
    return known.empty() ? 0 : known[known.size() / 2];
  };
  // Most steps pass the first test, which is the cheaper.
  double error = can_be_doubled(time) ? error_against(3) : 0;
  if (std::abs(error) > kNoticeable / 2 && can_be_doubled(with_more_substeps(time, 8))) error = error_against(16);
  if (std::abs(error) <= kNoticeable) return std::nullopt;
  const double factor = std::ceil(std::sqrt(std::min(std::abs(error), 100.0) / kNegligible));
  return CostError{error, time.substeps * static_cast<int>(factor)};
}

TimeGrid close_to_continuous(const Model& model, TimeGrid time, bool keeps_substeps, const Context& context) {
  // Each error falls at least in proportion to the step, so it is at most twice its difference.
  constexpr double kCloseEnough = 1e-3;
  constexpr int kMostSteps = 8000;
  if (!model.dynamics().has_dynamics() || model.setup().step > 0) return time;
  GridProbe probe(context);
  Lanes costs = probe.costs_on(std::make_shared<System>(model, time));
  while (can_be_doubled(time)) {
    TimeGrid halved = time;
    halved.step /= 2;
    halved.steps *= 2;
    const Lanes halved_costs = probe.costs_on(std::make_shared<System>(model, halved));
    if (difference(costs, halved_costs, 0.8) <= kCloseEnough) break;
    const Lanes finer_costs =
        keeps_substeps ? costs : probe.costs_on(std::make_shared<System>(model, with_more_substeps(time, 2)));
    const bool hold_matters = keeps_substeps || difference(finer_costs, halved_costs, 0.8) > kCloseEnough;
    if (hold_matters && halved.steps > kMostSteps) break;
    time = hold_matters ? halved : with_more_substeps(time, 2);
    costs = hold_matters ? halved_costs : finer_costs;
  }
  return time;
}

}  // namespace bellman
