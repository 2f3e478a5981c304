#include <fmt/format.h>

#include <cmath>

#include "analysis/measures.hpp"
#include "bellman/base/errors.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/base/statistics.hpp"

namespace bellman {
namespace {

void add_finite(const Lanes& values, Statistics& statistics) {
  for (int lane = 0; lane < kLanes; ++lane) {
    if (std::isfinite(values[lane])) statistics.add(values[lane]);
  }
}

double deviation_of(const Statistics& values) {
  return values.count() < 2 ? 0 : values.standard_error() * std::sqrt(values.count());
}

/// How much the cost of a run varies over the domain. A constant in the cost of a fixed time does not count.
double cost_spread(const Model& model, const Batch& states, ConstBlock u) {
  Statistics running;
  Statistics terminal;
  for (int b = 0; b < states.blocks(); ++b) {
    const double t = model.setup().horizon * b / states.blocks();
    add_finite(model.is_affine_quadratic() ? model.cost().running_cost(t, states.block(b), 0, {})
                                           : model.cost().full_running_cost(t, states.block(b), u, 0, {}, {}),
               running);
    add_finite(model.cost().terminal_cost(states.block(b), 0, {}), terminal);
  }
  const double spread = model.setup().horizon * deviation_of(running) + deviation_of(terminal);
  const double size = model.setup().horizon * std::abs(running.mean());
  if (model.has_free_time() && spread + size > 0) return spread + size;  // a constant then prices the time
  return spread > 1e-12 * size ? spread : size > 0 ? size : 1;
}

/// What one control does to the cost and to the rates, at a block of states.
class ControlProbe {
 public:
  ControlProbe(const Model& model, ConstBlock x, const Vector& centre)
      : model_(model), t_(model.setup().time_at(0.5)), x_(x), u_(broadcast(centre, scratch_)) {
    if (model.is_affine_quadratic()) weight_ = model.cost().control_weight(0);
    if (model.dynamics().has_dynamics()) model.dynamics().velocity(t_, x_, u_, rates_);
  }

  Lanes cost_change(int j, double offset) const {
    if (model_.is_affine_quadratic()) return weight_(j, j) * square(offset);
    const Lanes own = u_[j];
    const Lanes before = model_.cost().full_running_cost(t_, x_, u_, 0, {}, {});
    u_[j] = own + offset;
    const Lanes after = model_.cost().full_running_cost(t_, x_, u_, 0, {}, {});
    u_[j] = own;
    return after - before;
  }

  /// Whether the offset, held for the horizon, costs as much as a typical run, or crosses the domain many times.
  bool is_large(int j, double offset, double typical_cost) const {
    constexpr double kCrossings = 100;
    const double horizon = model_.setup().horizon;
    Mask is_small = horizon * abs(cost_change(j, offset)) < typical_cost;
    if (model_.dynamics().has_dynamics()) {
      Scratch scratch;
      const Block rates = scratch.take(x_.size());
      const Lanes own = u_[j];
      u_[j] = own + offset;
      model_.dynamics().velocity(t_, x_, u_, rates);
      u_[j] = own;
      for (int i = 0; i < x_.size(); ++i)
        is_small = is_small & (horizon * abs(rates[i] - rates_[i]) < kCrossings * model_.setup().domain[i].radius());
    }
    return sum_of_lanes(select(is_small, 1.0, 0.0)) < kLanes / 2.0;
  }

 private:
  Scratch scratch_;
  const Model& model_;
  double t_;
  ConstBlock x_;
  Block u_;
  Block rates_ = scratch_.zeros(x_.size());
  Matrix weight_;
};

double control_scale(const ControlProbe& probe, int j, const Interval& bounds, double centre, double typical_cost) {
  constexpr double kWidest = 100;  // powers of 2
  if (bounds.radius() == 0) return 1;
  const double sign = bounds.high - centre >= centre - bounds.low ? 1 : -1;
  double small = -kWidest;
  double large = std::min(kWidest, std::log2(bounds.radius()));
  if (!probe.is_large(j, sign * std::exp2(large), typical_cost)) return large < kWidest ? bounds.radius() : 1;
  while (large - small > 0.25) {
    const double middle = (small + large) / 2;
    (probe.is_large(j, sign * std::exp2(middle), typical_cost) ? large : small) = middle;
  }
  return small > -kWidest ? std::exp2(large) : std::min(1.0, bounds.radius());
}

/// At t = 0. One that does not vary gets 1.
Vector constraint_spreads(const Model& model, const Batch& controls) {
  if (model.constraints() == 0) return {};
  const Batch states = domain_states(model, model.states() <= 64 ? 4096 : 512);
  std::vector<Statistics> samples(model.constraints());
  Scratch scratch;
  const Block values = scratch.take(model.constraints());
  for (int b = 0; b < states.blocks(); ++b) {
    values.fill(kNan);
    model.constraint_set().constraint_values(0, states.block(b), controls.block(b % controls.blocks()), values);
    for (int c = 0; c < values.size(); ++c) add_finite(values[c], samples[c]);
  }
  return Vector::NullaryExpr(model.constraints(), [&](Eigen::Index c) {
    return deviation_of(samples[c]) > 1e-12 * std::abs(samples[c].mean()) ? deviation_of(samples[c]) : 1;
  });
}

}  // namespace

discrete::Scales measure_scales(const Model& model) {
  const Setup& setup = model.setup();
  const Batch states = typical_states(model, 4 * kLanes);
  const Vector centre = neutral_control(setup);
  Scratch scratch;
  discrete::Scales scales{Vector::NullaryExpr(model.states(), [&](Eigen::Index i) { return setup.domain[i].radius(); }),
                          Vector(model.controls()), cost_spread(model, states, broadcast(centre, scratch))};
  const ControlProbe probe(model, states.block(0), centre);
  for (int j = 0; j < model.controls(); ++j)
    scales.controls[j] = control_scale(probe, j, setup.bounds[j], centre[j], scales.cost);
  scales.constraints = constraint_spreads(model, controls_within(setup, scales.controls, centre, 1, 64 * kLanes));
  return scales;
}

void require_held_controls(const Model& model) {
  if (model.is_affine_quadratic()) return;
  const Batch states = domain_states(model, kLanes);
  const ControlProbe probe(model, states.block(0), neutral_control(model.setup()));
  for (int j = 0; j < model.controls(); ++j) {
    const Interval& range = model.setup().bounds[j];
    const double far = 1e4 * model.scales().controls[j];
    if (std::isfinite(range.low) || std::isfinite(range.high)) continue;
    if (any(!((probe.cost_change(j, far) <= 0.0) & (probe.cost_change(j, -far) <= 0.0)))) continue;
    throw OptionError("running_cost",
                      fmt::format("{0} has no bounds, and the running cost does not grow with it, so no "
                                  "control is the best. Give it bounds, or a cost such as 0.1*{0}^2.",
                                  model.setup().controls[j]));
  }
}

}  // namespace bellman
