// The twin in C of the ValueController, layer by layer.

#include <fmt/format.h>

#include "bellman/c/source.hpp"
#include "bellman/model/greedy.hpp"
#include "value_controller.hpp"

namespace bellman {
namespace {

constexpr const char* kControllerArguments = "(real t, const real *x, real *gradient, real *u)";

std::string controller_head(const char* stem) { return fmt::format("real {}{}", stem, kControllerArguments); }

std::string write_values(CSource& source, const ValueFunctions& values, const Slopes& needed) {
  if (source.system().is_infinite()) {
    return source.function(controller_head("stationary"), R"(
  (void)t, (void)u;
  return $value(x, gradient);)",
                           {{"value", values.fitted(0)->write_c(source, needed)}});
  }
  std::vector<std::string> names;
  names.reserve(values.steps() + 1);
  for (int l = 0; l < values.steps(); ++l) names.push_back(values.fitted(l)->write_c(source, needed));
  names.push_back(source.terminal_cost());
  return source.function(controller_head("interpolated"), R"(
  const int l = $step_at(t) / $stride;
  const real share = t / ($stride * TIME_STEP) - l;
  const real value = $values[l](x, gradient);
  real later[STATES], later_value;
  if (l == $steps || share < (real)1e-12) return value;
  later_value = $values[l + 1](x, later);
  for (int i = 0; i < STATES; ++i) gradient[i] += share * (later[i] - gradient[i]);
  return value + share * (later_value - value);)",
                         {{"step_at", source.step_at()},
                          {"stride", source.system().time().stride},
                          {"steps", values.steps()},
                          {"values", source.functions(names)}});
}

std::string write_fitted_controls(CSource& source, const Learned& learned, const std::string& values) {
  std::vector<std::string> names;
  for (const auto& step : learned.controls) {
    for (const auto& control : step) names.push_back(control->write_c(source, Slopes(source.system().states())));
  }
  return source.function(controller_head("fitted"), R"(
  const int step = $step_at(t) / $stride, l = step < $last ? step : $last;
  const real share = t / ($stride * TIME_STEP) - l;
  if (l == $last) { /* at the horizon, the control is the feedback of the terminal cost */
    $terminal_cost(x, gradient);
    $feedback($steps * TIME_STEP, x, gradient, u);
  }
  for (int j = 0; j < CONTROLS; ++j) {
    const real earlier = $controls[l * CONTROLS + j](x, 0);
    const real later = l == $last ? u[j] : $controls[(l + 1) * CONTROLS + j](x, 0);
    u[j] = earlier + (share < 1 ? share : 1) * (later - earlier);
  }
  return $values(t, x, gradient, u);)",
                         {{"step_at", source.step_at()},
                          {"stride", source.system().time().stride},
                          {"steps", source.system().time().steps},
                          {"last", learned.values.steps() - 1},
                          {"terminal_cost", source.terminal_cost()},
                          {"feedback", source.feedback()},
                          {"controls", source.functions(names)},
                          {"values", values}});
}

/// @param controls  how many entries of u the inner function sets.
std::string write_guard(CSource& source, const TrainedRegion& region, const std::string& inner, int controls) {
  return source.function(controller_head("guarded"), R"(
  const real excess = $step_at(t) == $steps ? 1 : $excess(t, x);
  real inside[STATES], value;
  if (excess == 1) return $inner(t, x, gradient, u);
  for (int i = 0; i < STATES; ++i) inside[i] = $anchor[i] + (x[i] - $anchor[i]) / excess;
  value = $inner(t, inside, gradient, u);
  for (int i = 0; i < STATES; ++i) gradient[i] *= excess;
  for (int j = 0; j < $controls; ++j) u[j] *= excess;
  return value * excess * excess;)",
                         {{"step_at", source.step_at()},
                          {"steps", source.system().time().steps},
                          {"excess", region.write_c(source)},
                          {"anchor", source.matrix(region.anchor())},
                          {"inner", inner},
                          {"controls", controls}});
}

/// No step is left at the horizon, so there it takes the control of the last one.
std::string write_minimum(CSource& source, const Learned& learned, const std::string& inner) {
  const System& system = source.system();
  std::vector<double> limits;
  for (const auto& step : learned.control_limits.empty() ? std::vector<std::vector<Interval>>{system.setup().bounds}
                                                         : learned.control_limits) {
    for (const Interval& range : step) limits.insert(limits.end(), {range.low, range.high});
  }
  return source.function(controller_head("feedback_law"), R"(
  const real value = $inner(t, x, gradient, u);
  const int k = $step_at(t) < $steps ? $step_at(t) : $steps - 1;
  $search(k, x, $limits + k / $stride * $shift, u);
  return value;)",
                         {{"inner", inner},
                          {"limits", source.numbers(limits)},
                          {"stride", system.time().stride},
                          {"shift", learned.control_limits.empty() ? 0 : 2 * system.controls()},
                          {"search", discrete::Greedy(system).write_search_c(source, inner)},
                          {"step_at", source.step_at()},
                          {"steps", source.system().time().steps}});
}

}  // namespace

std::string TrainedRegion::write_c(CSource& source) const {
  return source.function("real excess(real t, const real *x)", R"(
  const int step = $step_at(t) / $stride, first = (step < $last ? step : $last) * $size;
  real offset[STATES], z[$size], factor = 1;
  for (int i = 0; i < STATES; ++i) offset[i] = x[i] - $anchor[i];
  $map(offset, z);
  for (int i = 0; i < $size; ++i) {
    const real own = z[i] * (z[i] > 0 ? $above[first + i] : $below[first + i]);
    if (own > factor) factor = own;
  }
  return factor;)",
                         {{"step_at", source.step_at()},
                          {"stride", time_.stride},
                          {"last", time_.value_steps() - 1},
                          {"size", coordinates_->size()},
                          {"anchor", source.matrix(anchor_)},
                          {"map", source.product(coordinates_->map())},
                          {"above", source.matrix(above_.cwiseInverse().transpose())},
                          {"below", source.matrix(-below_.cwiseInverse().transpose())}});
}

std::string ValueController::write_c(CSource& source, const Slopes& wanted) const {
  const Slopes needed = learned_.takes_minimum ? Slopes(wanted.size(), true) : wanted;
  const int controls = learned_.controls.empty() || !gives_control_ ? 0 : system_->controls();
  std::string inner = write_values(source, learned_.values, needed);
  if (learned_.base) inner = learned_.base->write_c(source, inner, needed);
  if (controls > 0) inner = write_fitted_controls(source, learned_, inner);
  if (learned_.is_guarded && learned_.region) inner = write_guard(source, *learned_.region, inner, controls);
  if (learned_.near_equilibrium)
    inner = learned_.near_equilibrium->write_c(source, inner, needed, system_->states(), controls);
  if (!gives_control_) return inner;
  if (learned_.takes_minimum) return write_minimum(source, learned_, inner);
  std::string finish = controls == 0 ? fmt::format("\n  {}(t, x, gradient, u);", source.feedback()) : "";
  for (int j = 0; j < controls && system_->is_bounded(); ++j) {
    const Interval& range = system_->setup().bounds[j];
    finish +=
        fmt::format("\n  u[{0}] = CLAMP(u[{0}], {1}, {2});", j, source.number(range.low), source.number(range.high));
  }
  return source.function(controller_head("feedback_law"), R"(
  const real value = $inner(t, x, gradient, u);$finish
  return value;)",
                         {{"inner", inner}, {"finish", finish}});
}

}  // namespace bellman
