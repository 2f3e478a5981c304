#include "policy.hpp"

#include <bellman/methods/free_time.hpp>
#include <bellman/model/problem_graph.hpp>

#include "bellman/base/lane_math.hpp"
#include "bellman/c/source.hpp"
#include "bellman/model/function.hpp"

namespace bellman::paths {

bool is_timeless(const System& system) {
  if (!system.has_free_time()) return system.is_infinite();
  const ProblemGraph& own = *system.definition().problem_graph();
  return system.horizon().rate == 0 && !own.graph.depends_on(expr::joined(expr::joined(own.velocity, own.constraints),
                                                                          {own.running_cost, own.terminal_cost}),
                                                             {own.time});
}

std::shared_ptr<const Controller> FittedLaw::load(const std::shared_ptr<const System>& system, const Learner& learner,
                                                  const Archive& archive) {
  const Units units = Units::load(archive, *system);
  const auto box = [&](const char* name) {
    return archive.get_matrix(name, Region::kParts, units.inputs() - Units::kTimeInputs);
  };
  const int heads = archive.has("heads") ? archive.get_integers("heads", 1, 1, 256)[0] : 1;
  return std::make_shared<FittedLaw>(
      system,
      Parts{units,
            learner.load(archive.get_folder("control"), units.inputs(),
                         learning::Dataset::outputs_with(heads, system->controls())),
            heads,
            system->has_free_time() ? learner.load(archive.get_folder("time_left"), units.inputs(), 1) : nullptr,
            learner.load(archive.get_folder("value"), units.inputs(), 1),
            {box("region_low"), box("region_high")},
            archive.get_integers("several_optima", 1, 0, 1)[0] == 1});
}

void FittedLaw::save(Archive& archive) const {
  parts_.units.save(archive);
  archive.put_part("control", *parts_.control);
  archive.put_part("value", *parts_.value);
  if (parts_.heads > 1) archive.put_integers("heads", {parts_.heads});
  if (parts_.time_left) archive.put_part("time_left", *parts_.time_left);
  archive.put_matrix("region_low", parts_.region.low);
  archive.put_matrix("region_high", parts_.region.high);
  archive.put_integers("several_optima", {parts_.has_several_optima ? 1 : 0});
}

ConstBlock FittedLaw::inputs(double t, ConstBlock x, Scratch& scratch) const {
  const Units& units = parts_.units;
  const int steps = system_->time().steps;
  const Block z = scratch.take(units.inputs());
  std::ranges::copy(Units::time_inputs(is_timeless_ ? 0 : std::min(system_->time().step_at(t), steps - 1), steps),
                    z.begin());
  each_input(x, [&](int input, int /*i*/, const Lanes& value, const Lanes& /*slope*/) { z[input] = value; });
  return z;
}

void FittedLaw::control_at(double t, ConstBlock x, Block u) const {
  Scratch scratch;
  const int m = u.size();
  const Block y = scratch.take(learning::Dataset::outputs_with(parts_.heads, m));
  parts_.control->evaluate(inputs(t, x, scratch), y, {});
  u.assign(y);
  const Block gate = y.slice(parts_.heads * m, y.size() - parts_.heads * m);
  for (int h = 1; h < parts_.heads; ++h) {
    assign_where(gate[h] > gate[0], y.slice(h * m, m), u);
    gate[0] = max(gate[0], gate[h]);
  }
  for (int j = 0; j < u.size(); ++j) u[j] = parts_.units.control_centre[j] + parts_.units.control_spread[j] * u[j];
  system_->control_set().project(u);
  system_->control_set().round(u);
}

Lanes FittedLaw::time_to_go(double t, ConstBlock x, ConstBlock u) const {
  if (!parts_.time_left) return kNan;
  Scratch scratch;
  Lanes y;
  parts_.time_left->evaluate(inputs(t, x, scratch), {&y, 1}, {});
  return discrete::time_until_arrival(*system_, system_->time().step_at(t), x, u,
                                      Units::kStepsOfATimeUnit * system_->time().step * sinh(y));
}

Prediction FittedLaw::evaluate(double t, ConstBlock x, Block gradient, Block u) const {
  control_at(t, x, u);
  if (!parts_.value) return {};
  if (system_->horizon().piece_at(system_->time().step_at(t)) == system_->time().steps)
    return {TerminalCost(system_->cost()).evaluate(x, gradient)};
  const Units& units = parts_.units;
  Scratch scratch;
  const Block slopes = scratch.take(units.inputs());
  Lanes y;
  parts_.value->evaluate(inputs(t, x, scratch), {&y, 1}, slopes);
  const double unit = units.value_unit * system_->horizon().worth(t);
  const Lanes factor = unit * cosh(y);
  gradient.fill(0.0);
  each_input(x, [&](int input, int i, const Lanes& /*value*/, const Lanes& slope) {
    gradient[i] += factor * slopes[input] * slope / units.state_spread[i];
  });
  return {.cost = unit * sinh(y), .time_left = time_to_go(t, x, u)};
}

Mask FittedLaw::is_outside(double t, ConstBlock x) const {
  const int part = Region::part_of(system_->time().step_at(t), system_->time().steps);
  Scratch scratch;
  const ConstBlock z = inputs(t, x, scratch).slice(Units::kTimeInputs, static_cast<int>(parts_.region.low.cols()));
  Mask inside = !Mask{};
  for (int i = 0; i < z.size(); ++i)
    inside = inside & (z[i] >= parts_.region.low(part, i)) & (z[i] <= parts_.region.high(part, i));
  return !inside;
}

std::string FittedLaw::write_inputs_c(CSource& source) const {
  const Units& units = parts_.units;
  return source.function("void inputs(int step, const real *x, real *z)", R"(
  const int k = $is_timeless ? 0 : step < $steps ? step : $steps - 1;
  const real left = $steps - k;
  z[0] = 3 * (real)k / $steps - (real)1.5;
  z[1] = 6 / (left + 2) - (real)0.3;
  z[2] = 3 * MATH(log)(left + 1) / $whole - (real)2.3;
  for (int i = 0, at = 3; i < STATES; ++i) {
    const real own = (x[i] - $centre[i]) / $spread[i], radius = $radii[i];
    z[at++] = radius > 0 ? radius * MATH(sin)(own / radius) : own;
    if (radius > 0) z[at++] = radius * MATH(cos)(own / radius);
  })",
                         {{"is_timeless", is_timeless_ ? 1 : 0},
                          {"steps", system_->time().steps},
                          {"whole", source.number(std::log(system_->time().steps + 1.0))},
                          {"centre", source.matrix(units.state_centre)},
                          {"spread", source.matrix(units.state_spread)},
                          {"radii", source.matrix(units.radii())}});
}

std::string FittedLaw::write_time_left_c(CSource& source) const {
  return source.function("real time_to_go(real t, const real *x, const real *u)", R"(
  real z[$size], y;
  $inputs($step_at(t), x, z);
  $fit(z, &y, 0);
  return $arrival($step_at(t), x, u, $unit * MATH(sinh)(y));)",
                         {{"size", parts_.units.inputs()},
                          {"inputs", write_inputs_c(source)},
                          {"step_at", source.step_at()},
                          {"fit", parts_.time_left->write_c(source, source.is_single())},
                          {"arrival", discrete::write_arrival_c(source)},
                          {"unit", source.number(Units::kStepsOfATimeUnit * system_->time().step)}});
}

std::string FittedLaw::write_c(CSource& source, const Slopes& needed) const {
  const Units& units = parts_.units;
  const std::string value = std::ranges::count(needed, false) > 0
                                ? "\n  return 0;"
                                : CSource::fill(R"(
  if (step == $steps) return $terminal_cost(x, gradient);
  real y, slopes[$inputs];
  $value(z, &y, slopes);
  for (int i = 0, at = 3; i < STATES; ++i, ++at) {
    real slope = slopes[at];
    if ($radii[i] > 0) {
      slope = (slopes[at] * z[at + 1] - slopes[at + 1] * z[at]) / $radii[i];
      ++at;
    }
    gradient[i] = $unit * MATH(cosh)(y) * slope / $spread[i];
  }
  return $unit * MATH(sinh)(y);)",
                                                {{"steps", system_->time().steps},
                                                 {"terminal_cost", source.terminal_cost()},
                                                 {"value", parts_.value->write_c(source, source.is_single())},
                                                 {"unit", source.number(units.value_unit)},
                                                 {"inputs", units.inputs()},
                                                 {"radii", source.matrix(units.radii())},
                                                 {"spread", source.matrix(units.state_spread)}});
  return source.function(
      "real policy(real t, const real *x, real *gradient, real *u)", R"(
  const int step = $step_at(t);
  real z[$size], heads[$outputs];
  int head = 0;
  $inputs(step, x, z);
  $control(z, heads, 0);$gate
  for (int j = 0; j < CONTROLS; ++j) {
    const real own = $control_centre[j] + $control_spread[j] * heads[head * CONTROLS + j];
    u[j] = CLAMP(own, $bounds[2 * j], $bounds[2 * j + 1]);
  }$value)",
      {{"step_at", source.step_at()},
       {"inputs", write_inputs_c(source)},
       {"outputs", learning::Dataset::outputs_with(parts_.heads, system_->controls())},
       {"gate", parts_.heads == 1 ? ""
                                  : fmt::format("\n  for (int h = 1; h < {0}; ++h) head = heads[{0} * CONTROLS + h] > "
                                                "heads[{0} * CONTROLS + head] ? h : head;",
                                                parts_.heads)},
       {"control", parts_.control->write_c(source, false)},
       {"control_centre", source.matrix(units.control_centre)},
       {"control_spread", source.matrix(units.control_spread)},
       {"bounds", source.numbers(system_->control_set().ends())},
       {"size", units.inputs()},
       {"value", value}});
}

}  // namespace bellman::paths
