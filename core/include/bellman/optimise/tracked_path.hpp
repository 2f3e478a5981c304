#pragma once

#include "bellman/optimise/riccati_sweep.hpp"

namespace bellman::discrete {

/// A solved path with the laws of its last sweep, each step after step.
struct TrackedPath {
  struct Result {
    Lanes cost;
    Lanes left_to_gain;  ///< By a Newton step with the path's own curvature.
  };

  ConstBlock states;
  ConstBlock controls;
  ConstBlock laws;  ///< LocalLaw::gain, and then LocalLaw::curvature.

  /// Follows the laws from another state, and writes the controls.
  Result follow(const Shooting& shooting, ConstBlock x, Block own_controls) const {
    const System& system = shooting.system();
    const int d = system.states();
    const int m = system.controls();
    const Stage stage = shooting.stage();
    Scratch scratch;
    const Block path = scratch.take((shooting.steps() + 1) * d);
    const Block records = scratch.take(shooting.steps() * stage.record_size());
    const auto state = [&](int n) { return path.slice(n * d, d); };
    const auto record = [&](int n) { return records.slice(n * stage.record_size(), stage.record_size()); };
    const auto gain = [&](int n, int j) { return laws.slice(n * m * (d + m) + j * d, d); };
    const Block costate = scratch.take(d);
    state(0).assign(x);
    for (int n = 0; n < shooting.steps(); ++n) {
      for (int i = 0; i < d; ++i) costate[i] = state(n)[i] - states[n * d + i];
      for (int j = 0; j < m; ++j)
        own_controls[n * m + j] = system.control_set().nearest(j, controls[n * m + j] + dot(gain(n, j), costate));
      stage.advance(shooting.first() + n, state(n), own_controls.slice(n * m, m), state(n + 1), record(n));
    }

    Result result{shooting.final_cost().evaluate(state(shooting.steps()), costate), 0.0};
    const Block slope = scratch.take(m);
    const Block low = scratch.take(m);
    const Block high = scratch.take(m);
    const Block change = scratch.take(m);
    with_constant<4>(m, [&](auto size) {
      BoxQuadratic<decltype(size)> box(size, scratch);
      for (int n = shooting.steps() - 1; n >= 0; --n) {
        const ConstBlock u = own_controls.slice(n * m, m);
        stage.pull_back({shooting.first() + n, state(n), u, state(n + 1), record(n)}, costate, slope, result.cost);
        for (int j = 0; j < m; ++j) {
          low[j] = system.setup().bounds[j].low - u[j];
          high[j] = system.setup().bounds[j].high - u[j];
          for (int i = 0; i < d; ++i) costate[i] += gain(n, j)[i] * slope[j];
        }
        const Mask is_convex = box.minimise(laws.slice(n * m * (d + m) + m * d, m * m), slope, low, high, change);
        result.left_to_gain -= select(is_convex, dot(change, slope), kNan);
      }
    });
    return result;
  }
};

}  // namespace bellman::discrete
