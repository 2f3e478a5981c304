#include "moving_samples.hpp"

#include <algorithm>
#include <cmath>

#include "bellman/control/disturbance.hpp"
#include "bellman/model/rollout.hpp"

namespace bellman {

void MovingSamples::follow(const System& system, const Controller& pilot, double share, const Random& stream,
                           Workers& workers, bool stays_on) {
  const int oldest = system.time().value_steps() - 1;
  Batch costs(states_.count(), 1);
  for (int b = 0; b < states_.blocks(); ++b) costs.block(b)[0] = system.cost().running_cost(0, states_.block(b), 0, {});
  for (int sample = 0; sample < states_.count(); ++sample) {
    Random random = stream.fork(states_.first() + sample);
    if (random.uniform() >= share || !std::isfinite(costs.at(sample))) continue;
    // Most of the motion comes early, so young ages are favoured.
    const double age = stays_on ? 1 : square(random.uniform());
    paths_.push_back({sample, std::min(oldest, 1 + static_cast<int>(system.time().value_steps() * age)), {}});
  }
  // A block takes as long as its hardest state, so the hard ones go together.
  std::ranges::stable_sort(paths_, {}, [&](const Path& path) { return costs.at(path.sample); });
  const auto count = static_cast<int>(paths_.size());
  const int blocks = (count + kLanes - 1) / kLanes;
  workers.for_each(blocks, [&](int b) {
    const int first = b * kLanes;
    trace(system, pilot, stream, std::span(paths_).subspan(first, std::min(kLanes, count - first)));
  });
  pilot_failures_ = static_cast<int>(std::erase_if(paths_, [](const Path& path) { return path.states.empty(); }));
}

void MovingSamples::trace(const System& system, const Controller& pilot, const Random& stream,
                          std::span<Path> paths) const {
  const TimeGrid& time = system.time();
  const auto used = static_cast<int>(paths.size());
  Scratch scratch;
  const Block x = scratch.take(system.states());
  for (int i = 0; i < x.size(); ++i) {
    for (int lane = 0; lane < kLanes; ++lane) x[i][lane] = states_.at(paths[std::min(lane, used - 1)].sample, i);
  }
  StateNumbers numbers{};
  for (int lane = 0; lane < used; ++lane) numbers[lane] = states_.first() + paths[lane].sample;
  const Disturbance own_noise{.stream = stream};
  const Plant plant(system, own_noise, numbers);
  online::Loop loop(pilot);
  const Lanes cost = run_to_horizon(plant.system(), 0, x, [&](int k, ConstBlock state, Block u) {
    loop.step(state, {system, k}, u);
    for (int lane = 0; k % time.stride == 0 && lane < used; ++lane) {
      for (int i = 0; k <= paths[lane].age * time.stride && i < state.size(); ++i)
        paths[lane].states.push_back(state[i][lane]);
    }
  });
  for (int lane = 0; lane < used; ++lane) {
    if (!(cost[lane] < system.setup().failure_cost)) paths[lane].states.clear();
  }
}

void MovingSamples::add(std::vector<Path> paths) {
  int count = states_.count();
  states_.reshape(count + static_cast<int>(paths.size()), states_.width());  // which keeps the earlier blocks
  for (Path& path : paths) {
    path.sample = count++;
    paths_.push_back(std::move(path));
  }
}

void MovingSamples::move_to(int l) {
  const int d = states_.width();
  for (const Path& path : paths_) {
    const std::size_t first = static_cast<std::size_t>(std::min(l, path.age)) * d;
    for (int i = 0; i < d; ++i) states_.at(path.sample, i) = path.states[first + i];
  }
  states_.pad();
}

}  // namespace bellman
