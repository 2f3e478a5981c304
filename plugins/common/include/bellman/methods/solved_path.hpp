#pragma once

#include "bellman/model/rollout.hpp"
#include "bellman/optimise/optimiser.hpp"

namespace bellman::discrete {

/// A block of optimal paths up to the horizon. By Bellman's principle each of their points is an example of the value
/// and of the law, with derivatives.
class SolvedPath {
 public:
  /// @param states  holds the first state, and receives the others.
  SolvedPath(const System& system, int first, Block states, ConstBlock controls)
      : system_(system), first_(first), states_(states), controls_(controls) {
    const int d = system.states();
    const Block last = states.slice(states.size() - d, d);
    last.assign(states);
    Scratch scratch;
    ExcessMeter meter(system, scratch);
    cost = run_to_horizon(system, first, last, [&](int k, ConstBlock x, Block u) {
      states.slice((k - first) * d, d).assign(x);
      u.assign(controls.slice((k - first) * u.size(), u.size()));
      meter.see(k, x, u);
    });
    meter.see(system.time().steps, last, {});
    excess = meter.largest();
  }

  /// Calls visit(n, law, where) for its steps, and may come to a lane again. Returns the lanes of `wanted` whose laws
  /// hold.
  Mask harvest(const PathOptimiser& optimiser, const Mask& wanted,
               Task<int, const LocalLaw&, const Mask&> visit) const {
    const TerminalCost terminal(system_.cost());
    const Mask where = wanted & (cost < system_.setup().failure_cost);
    return where &
           !optimiser.laws_along({system_, first_, system_.time().steps, terminal}, states_, controls_, where, visit);
  }

  Lanes cost;
  Lanes excess;

 private:
  const System& system_;
  int first_;
  ConstBlock states_;
  ConstBlock controls_;
};

}  // namespace bellman::discrete
