#include "recursion.hpp"

#include <fmt/format.h>

#include "backward_pass.hpp"
#include "sample_sets.hpp"

namespace bellman {

Learned Recursion::step_backwards(SampleSets& samples, int round, TrainingCheckpoint& checkpoint) const {
  const std::string folder = fmt::format("round_{}", attempt_ * (parts_.adaptive_rounds + 1) + round);
  const int steps = system().time().value_steps();
  samples.move_to(steps - 1);
  BackwardPass pass(parts_, context_, samples);
  if (checkpoint.arrays().has(folder + "/next")) {
    pass.restore(checkpoint.arrays().get_folder(folder));
    checkpoint.restart_clock();
    context_.progress->note(
        fmt::format("resuming from the checkpoint, after {} of {} value steps.", steps - 1 - pass.next(), steps));
  }
  while (pass.next() >= 0) {
    pass.step();
    const bool ends_a_round = pass.next() < 0 && round < parts_.adaptive_rounds;
    checkpoint.update(folder, ends_a_round, [&](Archive& archive) { pass.save(archive); });
  }
  return std::move(pass).finish();
}

Learned Recursion::train(const Controllers& dependencies, TrainingCheckpoint& checkpoint) const {
  const std::shared_ptr<const Controller> pilot = make_pilot(dependencies);
  const Spreading spreading(workers());
  SampleSets samples = draw_samples(pilot.get());
  for (int round = 0; round < parts_.adaptive_rounds; ++round) {
    const ValueController earlier(context_.system, step_backwards(samples, round, checkpoint));
    const Batch states = draw_own_part(*parts_.sampler, Random(context_.seed).fork("adaptive").fork(round),
                                       parts_.sampler->count(), context_);
    samples.training.add(hardest_paths(system(), earlier, states, parts_.adaptive_share, workers()));
    context_.progress->note(
        fmt::format("training again, with {} samples.", over_ranks(samples.training.states().count())));
  }
  Learned learned = step_backwards(samples, parts_.adaptive_rounds, checkpoint);

  learned.near_equilibrium = discrete::NearRest::at_equilibrium(
      context_.system, ValueController(context_.system, learned), *parts_.sampler, parts_.lqr_radius, workers());
  learned.record.set("lqr_radius", learned.near_equilibrium ? learned.near_equilibrium->radii().control : 0);
  learned.attempt = attempt_;
  return learned;
}

std::shared_ptr<const Controller> Recursion::make_pilot(const Controllers& dependencies) const {
  return blaming(parts_.culprits.pilot, [&]() -> std::shared_ptr<const Controller> {
    try {
      return parts_.pilot ? parts_.pilot->make(dependencies) : nullptr;
    } catch (const NumericalError& error) {
      context_.progress->warn(
          fmt::format("there is no pilot, so the samples stay where they were drawn: {}", error.what()));
      return nullptr;
    }
  });
}

SampleSets Recursion::draw_samples(const Controller* pilot) const {
  const Random random(context_.seed);
  SampleSets samples = blaming(parts_.culprits.sampler,
                               [&] { return SampleSets::draw(*parts_.sampler, random, parts_.validation, context_); });
  samples.is_stationary = system().is_infinite();
  if (pilot == nullptr) return samples;
  blaming(parts_.culprits.pilot, [&] {
    const bool stays_on = parts_.pilot_until == "horizon";
    samples.training.follow(system(), *pilot, parts_.pilot_share, random.fork("pilot"), workers(), stays_on);
    samples.held_back.follow(system(), *pilot, parts_.pilot_share, random.fork("held-back pilot"), workers(), stays_on);
  });
  if (const int failures = over_ranks(samples.training.pilot_failures()); failures > 0) {
    context_.progress->note(
        fmt::format("the pilot failed from {} samples, which stay where they were drawn.", failures));
  }
  return samples;
}

int Recursion::over_ranks(int count) const {
  double total = count;
  workers().add_up({&total, 1});
  return static_cast<int>(total);
}

}  // namespace bellman
