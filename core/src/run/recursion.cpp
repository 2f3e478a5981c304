#include "run/recursion.hpp"

#include <fmt/core.h>

#include "run/training_log.hpp"
#include "run/value_controller.hpp"

namespace bellman {

std::shared_ptr<const Controller> Recursion::make(const Controllers& dependencies) const {
  MovingSamples samples = draw_samples(dependencies);
  const std::unique_ptr<LocalSolves> local = parts_.solver->begin(samples.states());
  const std::unique_ptr<Regression> regression = parts_.regressor->begin();
  TrainingLog log(system().time(), *context().progress);

  ValueFunctions v(system());  // v_L = c_T
  std::shared_ptr<const Approximation> latest = parts_.ansatz->initial(samples.states());
  for (int l = v.steps() - 1; l >= 0; --l) {
    Start start{latest.get(), l == v.steps() - 1};
    const Fitter fit = [&](const Targets& targets) {
      log.check_targets(l, targets);
      const Fit result = regression->fit(targets, start);
      log.check_fit(l, result);
      latest = result.function;
      start = {latest.get()};
      return latest;
    };
    samples.move_to(l);
    v.set(l, local->step(l, v, fit));
    log.finish_step(l);
  }
  return std::make_shared<ValueController>(context().system, std::move(v), log.finish());
}

MovingSamples Recursion::draw_samples(const Controllers& dependencies) const {
  const Random random(context().seed);
  MovingSamples samples(parts_.sampler->draw(random.fork("training")));
  try {
    if (parts_.pilot)
      samples.follow(system(), *parts_.pilot->make(dependencies), parts_.pilot_share, random.fork("pilot"), workers());
  } catch (const NumericalError& error) {
    context().progress->warn(
        fmt::format("there is no pilot, so the samples stay where they were drawn: {}", error.what()));
  }
  if (samples.pilot_failures() > 0) {
    context().progress->note(
        fmt::format("the pilot failed from {} samples, which stay where they were drawn.", samples.pilot_failures()));
  }
  samples.move_to(system().time().value_steps() - 1);
  return samples;
}

std::vector<Dependency> Recursion::dependencies() const {
  std::vector<Dependency> result = parts_.pilot ? parts_.pilot->dependencies() : std::vector<Dependency>();
  for (Dependency& dependency : result) dependency.option = "pilot";
  return result;
}

std::shared_ptr<const Controller> Recursion::load(const Archive& archive, const Controllers& /*dependencies*/) const {
  return ValueController::load(context().system, *parts_.ansatz, archive);
}

}  // namespace bellman
