#include "policy.hpp"

#include "bellman/base/lane_math.hpp"
#include "bellman/c/source.hpp"
#include "bellman/model/function.hpp"

namespace bellman::paths {

std::shared_ptr<const Controller> FittedLaw::load(const std::shared_ptr<const System>& system, const Learner& learner,
                                                  const Archive& archive) {
  const Units units = Units::load(archive, *system);
  const auto box = [&](const char* name) {
    return archive.get_matrix(name, Region::kParts, units.inputs() - Units::kTimeInputs);
  };
  return std::make_shared<FittedLaw>(
      system, Parts{units,
                    learner.load(archive.get_folder("control"), units.inputs(), system->controls()),
                    learner.load(archive.get_folder("value"), units.inputs(), 1),
                    {box("region_low"), box("region_high")},
                    archive.get_integers("several_optima", 1, 0, 1)[0] == 1});
}

void FittedLaw::save(Archive& archive) const {
  parts_.units.save(archive);
  archive.put_part("control", *parts_.control);
  archive.put_part("value", *parts_.value);
  archive.put_matrix("region_low", parts_.region.low);
  archive.put_matrix("region_high", parts_.region.high);
  archive.put_integers("several_optima", {parts_.has_several_optima ? 1 : 0});
}

ConstBlock FittedLaw::inputs(double t, ConstBlock x, Scratch& scratch) const {
  const Units& units = parts_.units;
  const int steps = system_->time().steps;
  const Block z = scratch.take(units.inputs());
  std::ranges::copy(
      Units::time_inputs(system_->horizon().piece_at(std::min(system_->time().step_at(t), steps - 1)), steps),
      z.begin());
  each_input(x, [&](int input, int /*i*/, const Lanes& value, const Lanes& /*slope*/) { z[input] = value; });
  return z;
}

void FittedLaw::control_at(double t, ConstBlock x, Block u) const {
  Scratch scratch;
  parts_.control->evaluate(inputs(t, x, scratch), u, {});
  for (int j = 0; j < u.size(); ++j) u[j] = parts_.units.control_centre[j] + parts_.units.control_spread[j] * u[j];
  system_->control_set().project(u);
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
  return {unit * sinh(y)};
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

std::string FittedLaw::write_c(CSource& source, const Slopes& needed) const {
  const Units& units = parts_.units;
  const std::string radii = source.matrix(
      Vector::NullaryExpr(system_->states(), [&](Eigen::Index i) { return units.radius(static_cast<int>(i)); }));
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
                                                 {"radii", radii},
                                                 {"spread", source.matrix(units.state_spread)}});
  return source.function("real policy(real t, const real *x, real *gradient, real *u)", R"(
  const int step = $step_at(t), k = step < $steps ? step : $steps - 1;
  const real left = $steps - k;
  real z[$inputs] = {3 * (real)k / $steps - (real)1.5, 6 / (left + 2) - (real)0.3,
                        3 * MATH(log)(left + 1) / $whole - (real)2.3};
  for (int i = 0, at = 3; i < STATES; ++i) {
    const real own = (x[i] - $centre[i]) / $spread[i], radius = $radii[i];
    z[at++] = radius > 0 ? radius * MATH(sin)(own / radius) : own;
    if (radius > 0) z[at++] = radius * MATH(cos)(own / radius);
  }
  $control(z, u, 0);
  for (int j = 0; j < CONTROLS; ++j) {
    const real own = $control_centre[j] + $control_spread[j] * u[j];
    u[j] = CLAMP(own, $bounds[2 * j], $bounds[2 * j + 1]);
  }$value)",
                         {{"step_at", source.step_at()},
                          {"whole", source.number(std::log(system_->time().steps + 1.0))},
                          {"steps", system_->time().steps},
                          {"centre", source.matrix(units.state_centre)},
                          {"spread", source.matrix(units.state_spread)},
                          {"control", parts_.control->write_c(source, false)},
                          {"control_centre", source.matrix(units.control_centre)},
                          {"control_spread", source.matrix(units.control_spread)},
                          {"bounds", source.numbers(system_->control_set().ends())},
                          {"inputs", units.inputs()},
                          {"radii", radii},
                          {"value", value}});
}

}  // namespace bellman::paths
