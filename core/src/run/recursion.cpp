#include "run/recursion.hpp"

#include <fmt/core.h>

#include "run/training_log.hpp"
#include "run/value_controller.hpp"

namespace bellman {

std::shared_ptr<const Controller> Recursion::make(const Controllers& dependencies) const {
  SampleSets samples = draw_samples(dependencies);
  const std::unique_ptr<LocalSolves> local = parts_.solver->begin(samples.training.states());
  const std::unique_ptr<Regression> regression = parts_.regressor->begin();
  Validation validation(*parts_.solver, samples.held_back.states(), workers());
  TrainingLog log(context());

  ValueFunctions v(system());  // v_L = c_T
  std::shared_ptr<const Approximation> latest = parts_.ansatz->initial(samples.training.states());
  for (int l = v.steps() - 1; l >= 0; --l) {
    Start start{latest.get(), l == v.steps() - 1};
    const Fitter fit = [&](const Targets& targets) {
      log.check_targets(l, targets);
      const Fit result = regression->fit(targets, start);
      log.check_fit(l, targets, result);
      latest = result.function;
      start = {latest.get()};
      return latest;
    };
    samples.move_to(l);
    v.set(l, local->step(l, v, fit));
    validation.solve(l, v, latest);
    log.finish_step(l, *v.fitted(l), validation.misfit(*v.fitted(l)));
  }
  return std::make_shared<ValueController>(context().system, std::move(v), log.finish());
}

SampleSets Recursion::draw_samples(const Controllers& dependencies) const {
  const Random random(context().seed);
  SampleSets samples = SampleSets::draw(*parts_.sampler, random, parts_.validation);
  try {
    if (const auto pilot = parts_.pilot ? parts_.pilot->make(dependencies) : nullptr) {
      samples.training.follow(system(), *pilot, parts_.pilot_share, random.fork("pilot"), workers());
      samples.held_back.follow(system(), *pilot, parts_.pilot_share, random.fork("held-back pilot"), workers());
    }
  } catch (const NumericalError& error) {
    context().progress->warn(
        fmt::format("there is no pilot, so the samples stay where they were drawn: {}", error.what()));
  }
  if (const int failures = samples.training.pilot_failures(); failures > 0) {
    context().progress->note(
        fmt::format("the pilot failed from {} samples, which stay where they were drawn.", failures));
  }
  samples.move_to(system().time().value_steps() - 1);  // the ansatz is shaped to them there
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
