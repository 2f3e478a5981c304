#include "near_equilibrium.hpp"

#include <cmath>

#include "bellman/base/single_state.hpp"
#include "bellman/control/low_rank_regulator.hpp"
#include "bellman/control/simulation.hpp"

namespace bellman {
namespace {

bool rests_at_reference(const System& system, const Controller& regulator) {
  const Vector centre = system.reference(0);
  const discrete::Scales& scales = system.scales();
  Scratch scratch;
  const Block x = broadcast(centre, scratch);
  const Block rates = scratch.take(x.size());
  const Block gradient = scratch.take(x.size());
  const Block u = scratch.take(system.controls());
  for (int l = 0; l <= system.time().value_steps(); ++l) {
    const double t = system.time().time(l * system.time().stride);
    regulator.evaluate(t, x, gradient, u);
    system.problem().velocity(t, x, u, rates);
    double rest = 0;
    for (int i = 0; i < x.size(); ++i)
      rest += square(gradient[i][0] * scales.states[i] / scales.cost) +
              square(rates[i][0] * system.time().horizon() / scales.states[i]);
    for (int j = 0; j < u.size(); ++j) {
      const Interval& range = system.setup().bounds[j];
      if (!(range.low < u[j][0] && u[j][0] < range.high)) return false;
    }
    if (system.reference(t) != centre || !(rest < 1e-14)) return false;
  }
  return true;
}

double total_cost(const System& system, const Controller& controller, const Batch& states, Workers& workers) {
  double total = 0;
  for (const Outcome& outcome : ClosedLoop{system, controller}.run(states, 0, workers)) total += outcome.cost;
  return total;
}

}  // namespace

NearEquilibrium::NearEquilibrium(const System& system, std::shared_ptr<const Controller> regulator)
    : regulator_(std::move(regulator)), centre_(system.reference(0)), weights_(system.states()) {
  for (int i = 0; i < system.states(); ++i)
    weights_[i] = 1 / (system.states() * square(system.setup().domain[i].radius()));
}

std::optional<NearEquilibrium> NearEquilibrium::find(const std::shared_ptr<const System>& system,
                                                     const Controller& fitted, const Sampler& sampler,
                                                     std::optional<double> radius, Workers& workers) {
  constexpr double kSmallest = 0.002;
  constexpr int kDoublings = 5;
  if (!system->problem().has_dynamics() || system->noises() > 0 || radius == 0.0) return std::nullopt;
  if (discrete::needs_scheduled_regulator(*system) || system->setup().is_discrete()) return std::nullopt;
  std::optional<NearEquilibrium> near;
  try {
    near = NearEquilibrium(*system, solve_regulator(system, system->time().stride));
  } catch (const NumericalError&) {
    return std::nullopt;  // the costs are not convex there
  }
  if (!rests_at_reference(*system, near->regulator())) return std::nullopt;
  near->radius_ = radius.value_or(kSmallest);

  // From the largest radius down, since LQR soon wins. It must do so in the middle of the blend.
  Batch states(std::min(sampler.count(), 2 * kLanes), system->states());
  sampler.fill(Random(0), 0, states);
  Batch scaled = states;
  for (int doublings = kDoublings; !radius && doublings > 0; --doublings) {
    const double trial = std::ldexp(kSmallest, doublings);
    for (int sample = 0; sample < scaled.count(); ++sample) {
      const double distance = std::sqrt(near->squared_distance(states.block(sample / kLanes))[sample % kLanes]);
      const double factor = distance > 0 ? 2 * trial / distance : 0;
      for (int i = 0; i < scaled.width(); ++i)
        scaled.at(sample, i) = std::lerp(near->centre_[i], states.at(sample, i), factor);
    }
    scaled.pad();
    if (total_cost(*system, near->regulator(), scaled, workers) < total_cost(*system, fitted, scaled, workers)) {
      near->radius_ = trial;
      break;
    }
  }
  return near;
}

NearEquilibrium NearEquilibrium::load(const std::shared_ptr<const System>& system, const Archive& archive) {
  NearEquilibrium near(*system, load_regulator(system, archive, system->time().stride));
  near.centre_ = archive.get_vector("centre", system->states());
  near.weights_ = archive.get_vector("weights", system->states());
  near.radius_ = archive.get_vector("radius", 1)[0];
  return near;
}

void NearEquilibrium::save(Archive& archive) const {
  regulator_->save(archive);
  archive.put_vector("centre", centre_);
  archive.put_vector("weights", weights_);
  archive.put_vector("radius", Vector::Constant(1, radius_));
}

Lanes NearEquilibrium::squared_distance(ConstBlock x) const {
  Lanes sum = 0.0;
  for (int i = 0; i < x.size(); ++i) sum += weights_[i] * square(x[i] - centre_[i]);
  return sum;
}

Lanes NearEquilibrium::share(ConstBlock x) const {
  const Lanes s = clamp((9 * square(radius_) - squared_distance(x)) / (8 * square(radius_)), 0.0, 1.0);
  return s * s * (3 - 2 * s);
}

}  // namespace bellman
