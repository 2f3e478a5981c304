#include "experiment/grid_probe.hpp"

#include "bellman/control/low_rank_regulator.hpp"
#include "bellman/control/open_loop_search.hpp"
#include "bellman/control/optimiser_choice.hpp"
#include "bellman/optimise/riccati_sweep.hpp"
#include "model/scales.hpp"

namespace bellman {

Lanes GridProbe::costs_on(const std::shared_ptr<const System>& system) {
  constexpr int kMostSolved = 40;
  const Batch states = typical_states(*system, kLanes);
  const auto time = [&](int k) { return system->time().time(k); };
  context_.system = system;
  OptimiserChoice optimiser;
  optimiser.prepare(context_, OptimiserChoice::Span::whole_horizon);
  Scratch scratch;
  const Block controls = scratch.take(system->time().steps * system->controls());
  discrete::OpenLoopSearch search(*system, *optimiser.get(), 0, states.block(0), controls,
                                  scratch.take(system->states()));
  if (gains_.count() > 0)
    search.offer([&](int k, ConstBlock x, Block u) {
      track(time(k), x, u);
      for (int j = 0; j < u.size(); ++j)
        u[j] = clamp(u[j], system->setup().bounds[j].low, system->setup().bounds[j].high);
    });
  const Mask is_tracked = is_finite(search.best().cost);
  const auto offer_elsewhere = [&](const auto& policy) {
    search.offer([&](int k, ConstBlock x, Block u) {
      policy(k, x, u);
      for (Lanes& each : u) each = select(is_tracked, kNan, each);
    });
  };
  if (any(!is_tracked)) offer_elsewhere(search.steady_policy());
  if (system->states() > kMostSolved) return search.best().cost;
  try {
    if (any(!is_tracked))
      offer_elsewhere([&, regulator = solve_regulator(system)](int k, ConstBlock x, Block u) {
        regulator->control_at(time(k), x, u);
      });
  } catch (const NumericalError&) {
    // The steady control is the only start.
  }
  search.solve({1e-6, 150, 20});
  remember(*system, states.block(0), controls);
  return select(is_finite(search.best().cost), select(search.best().converged, search.best().cost, kNan), kInfinity);
}

void GridProbe::remember(const System& system, ConstBlock x, ConstBlock controls) {
  const int m = system.controls();
  time_ = system.time();
  states_ = Batch((time_.steps + 1) * kLanes, x.size());
  controls_ = Batch(time_.steps * kLanes, m);
  gains_ = Batch(time_.steps * kLanes, m * x.size());
  states_.block(time_.steps).assign(x);
  roll_out(system, 0, time_.steps, states_.block(time_.steps), [&](int k, ConstBlock state, Block u) {
    u.assign(controls.slice(k * m, m));
    states_.block(k).assign(state);
    controls_.block(k).assign(u);
  });
  const TerminalCost terminal(system.problem());
  const Shooting shooting(system, 0, time_.steps, terminal);
  Scratch scratch;
  discrete::RiccatiSweep(shooting, scratch)
      .run({states_.block(0).data(), (time_.steps + 1) * x.size()}, controls, {}, 1e-3, scratch.take(x.size()),
           [&](int k, const discrete::LocalLaw& law) { gains_.block(k).assign(law.gain); });
}

void GridProbe::track(double t, ConstBlock x, Block u) const {
  const int k = time_.step_at(t);
  const double share = t / time_.step - k;
  u.assign(controls_.block(k));
  for (int i = 0; i < x.size(); ++i) {
    const Lanes offset = x[i] - (1 - share) * states_.block(k)[i] - share * states_.block(k + 1)[i];
    for (int j = 0; j < u.size(); ++j) u[j] += gains_.block(k)[j * x.size() + i] * offset;
  }
}

}  // namespace bellman
