#include "experiment/grid_probe.hpp"

#include "bellman/base/block_random.hpp"
#include "bellman/control/open_loop_search.hpp"
#include "bellman/control/optimiser_choice.hpp"
#include "experiment/default_controller.hpp"
#include "model/probes.hpp"

namespace bellman {

Lanes GridProbe::costs_on(const std::shared_ptr<const System>& constrained) {
  const auto system = constrained->with_fixed_penalty(1e3, 0);
  constexpr int kMostSolved = 40;
  const Batch states = states_.count() > 0 ? states_ : typical_states(*system, kLanes);
  const auto time = [&](int k) { return system->time().time(k); };
  context_.system = system;
  OptimiserChoice optimiser;
  optimiser.prepare(context_, OptimiserChoice::Span::whole_horizon);
  Scratch scratch;
  const Block controls = scratch.take(system->time().steps * system->controls());
  discrete::OpenLoopSearch search(*system, *optimiser.get(), 0, states.block(0), controls,
                                  scratch.take(system->states()));
  const auto beyond = paths_ && system->is_infinite() ? default_controller("regulator", context_) : nullptr;
  if (paths_) {
    search.offer([&](int k, ConstBlock x, Block u) {
      if (beyond && time(k) + system->time().step / 2 > kept_until_) return beyond->control_at(time(k), x, u);
      paths_->track(numbers_from(0), time(k), x, u);
    });
  }
  const Mask is_tracked = is_finite(search.best().cost);
  if (any(!is_tracked)) search.offer(nullptr);
  if (system->states() > kMostSolved) return search.best().cost;
  if (const auto regulator = any(!is_tracked) ? default_controller("regulator", context_) : nullptr) {
    search.offer([&](int k, ConstBlock x, Block u) {
      regulator->control_at(time(k), x, u);
      for (Lanes& each : u) each = select(is_tracked, kNan, each);
    });
  }
  search.solve({1e-6, 150, 20});
  kept_until_ = system->time().horizon();
  paths_.emplace(system, kLanes).keep(0, states.block(0), controls);
  return select(is_finite(search.best().cost), select(search.best().converged, search.best().cost, kNan), kInfinity);
}

}  // namespace bellman
