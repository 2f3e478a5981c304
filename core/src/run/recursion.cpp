#include "run/recursion.hpp"

#include <fmt/core.h>

#include "run/adaptive_samples.hpp"
#include "run/step_fits.hpp"

namespace bellman {

Learned Recursion::step_backwards(SampleSets& samples) const {
  const Batch& states = samples.training.states();
  const int fitted_controls = parts_.feedback == "regression" ? system().controls() : 0;
  samples.move_to(system().time().value_steps() - 1);  // the ansatz is shaped to them there
  StepFits fits(*parts_.ansatz, *parts_.regressor, states, fitted_controls, context());
  const std::unique_ptr<LocalSolves> local = parts_.solver->begin(states);
  Validation validation(*parts_.solver, samples.held_back.states(), workers());
  TrainingLog log(context());

  Learned learned{ValueFunctions(system()), {}, TrainedRegion(system(), fits.value()->coordinates()), parts_.guard};
  ValueFunctions& v = learned.values;  // v_L = c_T
  learned.controls.resize(fitted_controls > 0 ? v.steps() : 0);
  for (int l = v.steps() - 1; l >= 0; --l) {
    samples.move_to(l);
    v.set(l, local->step(l, v, fits.fitter(l, log)));
    validation.solve(l, v, fits.value());
    if (fits.resize(l, validation, log)) v.set(l, fits.value());
    if (fitted_controls > 0) learned.controls[l] = fits.fit_controls();
    learned.region->include(l, states, workers());
    log.finish_step(l, *v.fitted(l), validation.misfit(*v.fitted(l)));
  }
  learned.record = log.finish();
  return learned;
}

std::shared_ptr<const Controller> Recursion::make(const Controllers& dependencies) const {
  SampleSets samples = draw_samples(dependencies);
  for (int round = 0; round < parts_.adaptive_rounds; ++round) {
    const ValueController earlier(context().system, step_backwards(samples));
    const auto count = static_cast<int>(parts_.adaptive_share * parts_.sampler->count());
    const Random stream = Random(context().seed).fork("adaptive").fork(round);
    samples.training.add(hardest_paths(system(), earlier, *parts_.sampler, count, stream, workers()));
    context().progress->note(fmt::format("training again, with {} samples.", samples.training.states().count()));
  }
  Learned learned = step_backwards(samples);
  for (const Tree& warning : learned.record.find("warnings")->items) context().progress->warn(warning.text);
  learned.near_equilibrium = NearEquilibrium::find(context().system, ValueController(context().system, learned),
                                                   samples.training.states(), parts_.lqr_radius, workers());
  learned.record.set("lqr_radius", learned.near_equilibrium ? learned.near_equilibrium->radius() : 0);
  return std::make_shared<ValueController>(context().system, std::move(learned));
}

SampleSets Recursion::draw_samples(const Controllers& dependencies) const {
  const Random random(context().seed);
  SampleSets samples = SampleSets::draw(*parts_.sampler, random, parts_.validation);
  try {
    if (const auto pilot = parts_.pilot ? parts_.pilot->make(dependencies) : nullptr) {
      const bool stays_on = parts_.pilot_until == "horizon";
      samples.training.follow(system(), *pilot, parts_.pilot_share, random.fork("pilot"), workers(), stays_on);
      samples.held_back.follow(system(), *pilot, parts_.pilot_share, random.fork("held-back pilot"), workers(),
                               stays_on);
    }
  } catch (const NumericalError& error) {
    context().progress->warn(
        fmt::format("there is no pilot, so the samples stay where they were drawn: {}", error.what()));
  }
  if (const int failures = samples.training.pilot_failures(); failures > 0) {
    context().progress->note(
        fmt::format("the pilot failed from {} samples, which stay where they were drawn.", failures));
  }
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
