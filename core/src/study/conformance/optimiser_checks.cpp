#include "bellman/base/single_state.hpp"
#include "study/conformance/conformance.hpp"
#include "study/conformance/probes.hpp"

namespace bellman::conformance {

Findings check_optimiser(const PathOptimiser& optimiser, const System& system, ConstBlock x) {
  constexpr int kMostSteps = 5;
  constexpr OptimiserSettings kEffort{1e-12, 500, 20};
  const TerminalCost terminal(system.cost());
  const Shooting shooting(system, std::max(0, system.time().steps - kMostSteps), system.time().steps, terminal);
  Scratch scratch;
  const auto start = [&] { return broadcast(system.steady().control.replicate(shooting.steps(), 1), scratch); };
  const Block slopes = scratch.take(shooting.unknowns());
  const Block costate = scratch.take(x.size());
  const Lanes before = shooting.evaluate(x, start(), slopes, costate);
  const Block controls = start();
  const OptimalControls result = optimiser.improve(shooting, kEffort, x, controls, scratch.take(x.size()));
  const auto margin = [&](double share) { return share * (abs(before) + system.scales().cost); };

  if (any(is_finite(before) & !(result.cost <= before + margin(1e-12))))
    return {{"the optimiser makes the cost worse."}};
  if (any(is_finite(before) & !(abs(shooting.evaluate(x, controls, slopes, costate) - result.cost) <= margin(1e-10))))
    return {{"the optimiser returns another cost than that of its controls."}};
  for (int i = 0; i < controls.size(); ++i) {
    const Interval& range = system.setup().bounds[i % system.controls()];
    if (any((controls[i] < range.low) | (controls[i] > range.high))) return {{"the optimiser breaks the bounds."}};
  }

  const Block alone = scratch.take(x.size());
  const Block own = start();
  alone.fill(kNan);
  for (int i = 0; i < x.size(); ++i) alone[i][0] = x[i][0];
  optimiser.improve(shooting, kEffort, alone, own, costate);
  if (std::isfinite(before[0]) && lane_of(own) != lane_of(controls))
    return {{"a result of the optimiser for one state depends on the other states in its block."}};

  const Lanes polished = ControlOptimiser(shooting, kEffort).minimise(x, controls, costate).cost;
  if (any(result.converged & (result.cost - polished > 1e-3 * (before - polished) + margin(1e-9))))
    return {{"the optimiser says that it has converged where there is still much to gain."}};
  if (any(result.cost - polished > 0.9 * (before - polished) + margin(1e-9)))
    return {{"the optimiser gains next to nothing of what there is to gain."}};
  return {};
}

}  // namespace bellman::conformance
