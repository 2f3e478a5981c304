#include "model/probes.hpp"

#include <cmath>
#include <numbers>

#include "bellman/base/random.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/model/mesh.hpp"

namespace bellman {

Batch controls_within(const Setup& setup, const Vector& scales, const Vector& centre, double share, int count) {
  Random random(2);
  Batch controls(count, static_cast<int>(centre.size()));
  for (int j = 0; j < static_cast<int>(centre.size()); ++j) {
    const Interval& range = setup.bounds[j];
    const double reach = share * scales[j];
    const double low = std::max(range.low, centre[j] - reach);
    const double high = std::min(range.high, centre[j] + reach);
    for (int sample = 0; sample < count; ++sample)
      controls.at(sample, j) = std::lerp(low, high, random.uniform(0.05, 0.95));
  }
  controls.pad();
  return controls;
}

Batch domain_states(const Model& model, int count) {
  Random random(0);
  Batch states(count, model.states());
  for (int sample = 0; sample < count; ++sample) {
    for (int i = 0; i < model.states(); ++i) {
      states.at(sample, i) = random.uniform(model.setup().domain[i].low, model.setup().domain[i].high);
    }
  }
  states.pad();
  model.space().normalise(states);
  return states;
}

Batch typical_states(const Model& model, int count) {
  Batch states = domain_states(model, count);
  Random random(1);
  if (model.setup().mesh) {
    fem::draw_fields(model, {}, random, 0, states);
    return states;
  }
  for (int sample = 0; model.setup().smooth_states && sample < count; ++sample) {
    const auto [level, wave] = std::pair{random.uniform(-0.5, 0.5), random.uniform(-0.4, 0.4)};
    for (int i = 0; i < model.states(); ++i) {
      const Interval& range = model.setup().domain[i];
      const double phase = std::numbers::pi * (model.setup().grid.nodes[i] + 1) / 2;
      states.at(sample, i) = range.middle() + range.radius() * (level + wave * std::cos((1 + sample % 2) * phase));
    }
  }
  states.pad();
  return states;
}

Vector neutral_control(const Setup& setup) {
  return Vector::NullaryExpr(std::ssize(setup.controls), [&](Eigen::Index j) {
    const Interval range = setup.bounds.empty() ? Interval() : setup.bounds[j % setup.bounds.size()];
    if (range.low < 0 && range.high > 0) return 0.0;
    if (std::isfinite(range.radius())) return range.middle();
    return std::isfinite(range.low) ? range.low + std::max(range.low, 1.0) : range.high + std::min(range.high, -1.0);
  });
}

Batch controls_near(const Model& model, const Vector& centre, double share, int count) {
  return controls_within(model.setup(), model.scales().controls, centre, share, count);
}

Block all_outputs(const Model& model, double t, ConstBlock x, ConstBlock u, Scratch& scratch) {
  const int d = x.size();
  const Block all = scratch.zeros(2 * d + 2 + model.constraints());
  if (model.dynamics().has_dynamics()) model.dynamics().velocity(t, x, u, all.slice(0, d));
  if (model.noises() > 0)
    model.noise().add_noise(t, x, broadcast(Vector::Ones(model.noises()), scratch), all.slice(d, d));
  all[2 * d] = model.cost().full_running_cost(t, x, u, 0, {}, {});
  all[2 * d + 1] = model.cost().terminal_cost(x, 0, {});
  if (model.constraints() > 0)
    model.constraint_set().constraint_values(t, x, u, all.slice(2 * d + 2, model.constraints()));
  return all;
}

}  // namespace bellman
