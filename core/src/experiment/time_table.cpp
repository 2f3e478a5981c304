#include <fmt/format.h>

#include <cmath>

#include "analysis/measures.hpp"
#include "bellman/base/text.hpp"
#include "bellman/control/sensing.hpp"
#include "experiment/time_grid.hpp"
#include "host/plugin_table.hpp"

namespace bellman {
namespace {

constexpr double kMostSteps = 1e6;

struct TimeSettings {
  std::optional<double> step;
  std::optional<double> value_step;
  std::string integrator = "auto";
  std::optional<int> substeps;
  std::optional<double> window{};
  std::string unit = "auto";

  Options options() {
    Options options;
    options.add("step", step, "the sampling time, for which each control is held").positive();
    options.add("value_step", value_step, "the time between value functions").positive();
    options.add("integrator", integrator, "rosenbrock is for stiff problems").one_of({"auto", "rk4", "rosenbrock"});
    options.add("substeps", substeps, "steps of the integrator in each").range(1, kMostSteps);
    options.add("window", window, "the finite horizon that stands in for an infinite one").positive().if_given();
    options.add("unit", unit, "of the time").one_of({"s", "ms", "min", "h"}).if_given();
    return options;
  }
};

const Place& place_of(const Tree& table, const std::string& key) {
  const Tree* entry = table.find(key);
  return entry != nullptr ? entry->place : table.place;
}

/// How many `part`s make the `whole`.
int require_multiple(double whole, const std::string& whole_name, double part, const std::string& part_name,
                     const Place& place) {
  const double count = std::max(1.0, std::round(whole / part));
  if (count > kMostSteps) {
    throw InputError(place, fmt::format("{} = {} makes {:.3g} steps, and the limit is {:.0f}. Raise it.", part_name,
                                        part, count, kMostSteps));
  }
  if (std::abs(count * part - whole) > 1e-9 * whole) {
    throw InputError(place,
                     fmt::format("{} {:.12g} is no multiple of {} = {}. Change one of them; {} = {:.12g} would fit.",
                                 whole_name, whole, part_name, part, part_name, whole / count));
  }
  return static_cast<int>(count);
}

/// The divisor of `steps` that is nearest to `wanted`, as a ratio.
int nearest_divisor(int steps, double wanted) {
  const auto distance = [&](int divisor) { return std::abs(std::log(divisor / wanted)); };
  int best = 1;
  for (int divisor = 2; divisor <= steps; ++divisor) {
    if (steps % divisor == 0 && distance(divisor) < distance(best)) best = divisor;
  }
  return best;
}

void require_suited_keys(const Tree& table, const TimeSettings& given, const Model& model) {
  if (given.window && !model.is_infinite())
    throw InputError(place_of(table, "window"), "only an infinite horizon has a window. Remove it.");
  if (model.setup().is_discrete()) {
    if (given.step.value_or(1) == 1 && given.substeps.value_or(1) == 1 && given.integrator != "rosenbrock") return;
    throw InputError(table.place,
                     "in discrete time a step is 1, and nothing is integrated. Remove step, substeps and integrator.");
  }
  if (model.setup().mesh && given.integrator == "rk4")
    throw InputError(place_of(table, "integrator"), "a problem on a mesh takes implicit steps. Remove the integrator.");
  if (model.has_free_time() && given.integrator == "rosenbrock")
    throw InputError(place_of(table, "integrator"),
                     "a free final time needs steps of rk4. Raise substeps in place of this.");
  if ((model.setup().delay > 0 || online::Sensing::needs_estimator(model.setup()) || !model.setup().forecasts.empty() ||
       model.control_set().has_choices()) &&
      !given.step && model.setup().step == 0)
    throw InputError(table.place, "sensors, delays, forecasts and choices go by the sampling time. Give time.step.");
  if (!model.setup().previous.empty() && !given.step && model.setup().step == 0)
    throw InputError(
        table.place,
        "the previous control is that of one step before, so the problem depends on the step. Give time.step.");
}

TimeGrid refined(TimeGrid time, const TimeSettings& given, const Model& model, const Context& context) {
  if (!given.substeps)
    time = model.has_free_time() ? with_accurate_substeps(model, time)
                                 : with_substeps(model, time, given.integrator == "auto", context);
  if (!given.step) time = close_to_continuous(model, time, given.substeps.has_value(), context);
  if (!given.substeps && time.substeps > 1) {
    context.progress->note(
        fmt::format("one step of {:g} would be unstable or inaccurate here, so each takes {} substeps of {}. The "
                    "control is held over the whole step.",
                    time.step, time.substeps, time.integrator == Integrator::rk4 ? "rk4" : "rosenbrock"));
  }
  return time;
}

}  // namespace

TimeGrid read_time_table(const Tree& table, Model& model, const Context& context) {
  require_table(table);
  TimeSettings given;
  read_options(given.options(), table, "[time]", {});
  require_suited_keys(table, given, model);
  if (model.setup().is_discrete()) given.step = given.substeps.emplace(1);
  if (given.window && context.saved_format == 0) check_window(model, *given.window, given.step, context);
  if (model.is_infinite())
    model =
        model.with_window(given.window ? *given.window : choose_window(model, given.step, given.value_step, context));
  const double horizon = model.setup().horizon;
  if (!model.dynamics().has_dynamics() && given.integrator == "rosenbrock") {
    throw InputError(place_of(table, "integrator"), "a black-box problem takes its own steps. Remove the integrator.");
  }

  TimeGrid time;
  bool is_stiff = given.integrator == "rosenbrock" || (model.setup().mesh && !model.setup().is_discrete());
  if (given.step) {
    time.step = *given.step;
  } else {
    const StepChoice choice = choose_step(model, given.integrator != "rk4" && !model.has_free_time());
    is_stiff = is_stiff || choice.is_stiff;
    const double whole = given.value_step.value_or(horizon);
    time.step = whole / std::ceil(whole / choice.step - 1e-9);
    if (std::abs(time.step - choice.step) < 1e-12 * choice.step) time.step = choice.step;
  }
  time.integrator = is_stiff ? Integrator::rosenbrock : Integrator::rk4;
  if (given.step || !given.value_step) {
    time.steps = require_multiple(horizon, "the horizon", time.step, "step", place_of(table, "step"));
  }
  if (given.value_step) {
    const Place place = place_of(table, "value_step");
    require_multiple(*given.value_step, "value_step =", time.step, "step", place);
    require_multiple(horizon, "the horizon", *given.value_step, "value_step", place);
    time.steps = require_multiple(horizon, "the horizon", time.step, "step", place);
  }

  time.substeps = given.substeps.value_or(1);
  // The substeps on a mesh are found with its reduced model.
  if (context.saved_format == 0 && !model.setup().mesh) time = refined(time, given, model, context);
  if (model.control_set().has_choices() && !given.value_step) return time;  // a value tries each choice for one step
  time.stride = given.value_step ? static_cast<int>(std::round(*given.value_step / time.step))
                                 : nearest_divisor(time.steps, preferred_value_step(model, time.step) / time.step);
  return time;
}

TimeGrid rough_time_grid(const Tree& table, const Model& model) {
  constexpr int kManySteps = 4000;  // with short steps, methods keep least for each sample
  require_table(table);
  TimeSettings given;
  read_options(given.options(), table, "[time]", {});
  const Setup& setup = model.setup();
  const double step = given.step.value_or(setup.step > 0 ? setup.step : setup.horizon / kManySteps);
  const auto steps = static_cast<int>(std::clamp(std::round(setup.horizon / step), 1.0, kMostSteps));
  return {setup.horizon / steps, steps,
          nearest_divisor(steps, given.value_step.value_or(preferred_value_step(model, step)) / step)};
}

double seconds_per_unit(const Tree& table) {
  const std::string unit = table.find("unit") != nullptr ? table.find("unit")->text : "";
  return unit == "s" ? 1 : unit == "ms" ? 1e-3 : unit == "min" ? 60 : unit == "h" ? 3600 : kNan;
}

Tree time_table_of(const System& system) {
  const TimeGrid& time = system.time();
  TimeSettings settings{time.step, ascii::to_twelve_digits(time.time(time.stride)),
                        time.integrator == Integrator::rk4 ? "rk4" : "rosenbrock", time.substeps};
  if (system.is_infinite()) settings.window = system.setup().horizon;
  return option_values(settings.options());
}

void require_whole_delay(const Tree& table, const Model& model, const TimeGrid& time) {
  const double steps = model.setup().delay / time.step;
  if (std::abs(steps - std::round(steps)) > 1e-6) {
    throw OptionError("delay", table.find("step") == nullptr && !model.setup().is_discrete()
                                   ? "the delay must be a multiple of the sampling time. Give time.step."
                                   : fmt::format("the delay is no multiple of the step {}. Give one, such as {:.12g}.",
                                                 time.step, std::max(1.0, std::round(steps)) * time.step));
  }
  if (std::round(steps) >= time.steps)
    throw OptionError("delay",
                      fmt::format("no control would act before t = {:g}. Shorten the delay, or {}.", time.horizon(),
                                  model.is_infinite() ? "raise time.window" : "lengthen the horizon"));
}

void require_stable(const Tree& table, const Model& model, const TimeGrid& time) {
  if (time.integrator != Integrator::rk4 || !model.dynamics().has_dynamics() || model.setup().is_discrete()) return;
  const double limit = rk4_step_limit(model, model.reference(0));
  if (time.substep() <= limit) return;
  throw InputError(place_of(table, "substeps"), fmt::format("steps of {:g} are unstable for rk4 here (the limit is "
                                                            "{:.3g}). In [time], raise substeps to {:.0f}, or choose "
                                                            "the stiff integrator: integrator = \"rosenbrock\".",
                                                            time.substep(), limit, std::ceil(time.step / limit)));
}

}  // namespace bellman
