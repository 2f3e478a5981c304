#pragma once

#include "bellman/model/function.hpp"
#include "bellman/model/stage.hpp"

namespace bellman {

/// The closed loop from step `first` to step `last` along one path of the noise, with a final cost.
struct PolicyPath {
  const System& system;
  int first;
  int last;
  const Function& final_cost;

  /// Returns the cost from x, with observe(state) seeing each state and policy(k, state, u) choosing each control.
  /// @param increments  dW, step after step.
  /// @param costate  empty, or receives the gradient of the cost in x with the controls held. Where the policy is
  ///                 optimal, its mean is the gradient of the value.
  Lanes run(ConstBlock x, ConstBlock increments, const auto& policy, const auto& observe, Block costate) const {
    const int steps = last - first;
    const int kept = costate.empty() ? 2 : steps + 1;
    const discrete::Stage stage(system, first, last);
    const int record_size = stage.record_size();
    Scratch scratch;
    const Block memory = scratch.take(kept * (x.size() + system.controls() + record_size));
    const auto state = [&](int n) { return memory.slice(n % kept * (memory.size() / kept), x.size()); };
    const auto control = [&](int n) { return Block(state(n).end(), system.controls()); };
    const auto record = [&](int n) { return Block(control(n).end(), record_size); };
    const auto draws = [&](int n) { return increments.slice(n * system.noises(), system.noises()); };

    state(0).assign(x);
    observe(state(0));
    Lanes cost = 0.0;
    for (int n = 0; n < steps; ++n) {
      policy(first + n, state(n), control(n));
      if (costate.empty()) {
        stage.take(first + n, state(n), control(n), state(n + 1), record(n), cost, draws(n));
      } else {
        stage.advance(first + n, state(n), control(n), state(n + 1), record(n), draws(n));
      }
      observe(state(n + 1));
    }
    cost += final_cost.evaluate(state(steps), costate);
    const Block unused = scratch.take(system.controls());
    for (int n = steps - 1; !costate.empty() && n >= 0; --n)
      stage.pull_back({first + n, state(n), control(n), state(n + 1), record(n), draws(n)}, costate, unused, cost);
    return select(is_finite(state(steps)), cost, kNan);
  }
};

}  // namespace bellman
