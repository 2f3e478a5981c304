// NearRest up to a horizon.

#include <cmath>

#include "bellman/base/single_state.hpp"
#include "bellman/control/judge.hpp"
#include "bellman/methods/near_rest.hpp"
#include "bellman/methods/regulator.hpp"
#include "bellman/model/sampler.hpp"

namespace bellman::discrete {
namespace {

bool rests_at_reference(const System& system, const Controller& regulator) {
  const Vector centre = system.reference(0);
  const Scales& scales = system.scales();
  Scratch scratch;
  const Block x = broadcast(centre, scratch);
  const Block rates = scratch.take(x.size());
  const Block gradient = scratch.take(x.size());
  const Block u = scratch.take(system.controls());
  for (int l = 0; l <= system.time().value_steps(); ++l) {
    const double t = system.time().time(l * system.time().stride);
    regulator.evaluate(t, x, gradient, u);
    system.dynamics().velocity(t, x, u, rates);
    double rest = 0;
    for (int i = 0; i < x.size(); ++i)
      rest += square(gradient[i][0] * scales.states[i] / scales.cost) +
              square(rates[i][0] * system.time().horizon() / scales.states[i]);
    if (!system.control_set().is_inside(u)[0] || system.reference(t) != centre || !(rest < 1e-14)) return false;
  }
  return true;
}

}  // namespace

std::optional<NearRest> NearRest::at_equilibrium(const std::shared_ptr<const System>& system, const Controller& fitted,
                                                 const Sampler& sampler, std::optional<double> radius,
                                                 Workers& workers) {
  constexpr double kSmallest = 0.002;
  constexpr int kDoublings = 5;
  if (!system->dynamics().has_dynamics() || system->noises() > 0 || radius == 0.0) return std::nullopt;
  if (needs_scheduled_regulator(*system) || system->setup().is_discrete()) return std::nullopt;
  std::optional<NearRest> near;
  try {
    near = NearRest(system, solve_regulator(system, system->time().stride),
                    {radius.value_or(kSmallest), radius.value_or(kSmallest)});
  } catch (const NumericalError&) {
    return std::nullopt;  // the costs are not convex there
  }
  if (!rests_at_reference(*system, near->regulator())) return std::nullopt;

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
    judging::Judge judge({system}, scaled, workers);
    const int own = judge.enter(fitted);
    if (judge.best({own, judge.enter(near->regulator())}) != own) {
      near->radii_ = {trial, trial};
      break;
    }
  }
  return near;
}

}  // namespace bellman::discrete
