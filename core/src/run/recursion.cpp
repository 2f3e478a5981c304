#include "run/recursion.hpp"

#include <fmt/core.h>

#include "run/adaptive_samples.hpp"
#include "run/backward_pass.hpp"

namespace bellman {

Learned Recursion::step_backwards(SampleSets& samples, int round, Checkpoint& checkpoint) const {
  const std::string folder = fmt::format("round_{}", round);
  const int steps = system().time().value_steps();
  samples.move_to(steps - 1);
  BackwardPass pass(parts_, context(), samples);
  if (checkpoint.arrays().has(folder + "/next")) {
    pass.restore(checkpoint.arrays().get_folder(folder));
    checkpoint.restart_clock();
    context().progress->note(
        fmt::format("resuming from the checkpoint, after {} of {} value steps.", steps - 1 - pass.next(), steps));
  }
  while (pass.next() >= 0) {
    pass.step();
    const bool ends_a_round = pass.next() < 0 && round < parts_.adaptive_rounds;
    checkpoint.update(folder, ends_a_round, [&](Archive& archive) { pass.save(archive); });
  }
  samples.move_to(0);
  return std::move(pass).finish();
}

std::shared_ptr<const Controller> Recursion::make(const Controllers& dependencies) const {
  Checkpoint none;
  return train(dependencies, none);
}

std::shared_ptr<const Controller> Recursion::train(const Controllers& dependencies, Checkpoint& checkpoint) const {
  SampleSets samples = draw_samples(dependencies);
  for (int round = 0; round < parts_.adaptive_rounds; ++round) {
    const ValueController earlier(context().system, step_backwards(samples, round, checkpoint));
    const auto count = static_cast<int>(parts_.adaptive_share * parts_.sampler->count());
    const Random stream = Random(context().seed).fork("adaptive").fork(round);
    samples.training.add(hardest_paths(system(), earlier, *parts_.sampler, count, stream, workers()));
    context().progress->note(fmt::format("training again, with {} samples.", samples.training.states().count()));
  }
  Learned learned = step_backwards(samples, parts_.adaptive_rounds, checkpoint);
  for (const Tree& warning : learned.record.find("warnings")->items) context().progress->warn(warning.text);
  learned.near_equilibrium = NearEquilibrium::find(context().system, ValueController(context().system, learned),
                                                   samples.training.states(), parts_.lqr_radius, workers());
  learned.record.set("lqr_radius", learned.near_equilibrium ? learned.near_equilibrium->radius() : 0);
  return std::make_shared<ValueController>(context().system, std::move(learned));
}

SampleSets Recursion::draw_samples(const Controllers& dependencies) const {
  const Random random(context().seed);
  SampleSets samples =
      blaming(parts_.culprits.sampler, [&] { return SampleSets::draw(*parts_.sampler, random, parts_.validation); });
  if (parts_.pilot) blaming(parts_.culprits.pilot, [&] { follow_pilot(dependencies, samples); });
  return samples;
}

void Recursion::follow_pilot(const Controllers& dependencies, SampleSets& samples) const {
  const Random random(context().seed);
  const bool stays_on = parts_.pilot_until == "horizon";
  try {
    const auto pilot = parts_.pilot->make(dependencies);
    samples.training.follow(system(), *pilot, parts_.pilot_share, random.fork("pilot"), workers(), stays_on);
    samples.held_back.follow(system(), *pilot, parts_.pilot_share, random.fork("held-back pilot"), workers(), stays_on);
  } catch (const NumericalError& error) {
    context().progress->warn(
        fmt::format("there is no pilot, so the samples stay where they were drawn: {}", error.what()));
  }
  if (const int failures = samples.training.pilot_failures(); failures > 0) {
    context().progress->note(
        fmt::format("the pilot failed from {} samples, which stay where they were drawn.", failures));
  }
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
