#pragma once

#include "bellman/model/function.hpp"
#include "bellman/model/system.hpp"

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
    const int record_size = system.flow().record_size();
    Scratch scratch;
    const Block memory = scratch.take(kept * (x.size() + system.controls() + record_size));
    const auto state = [&](int n) { return memory.slice(n % kept * (memory.size() / kept), x.size()); };
    const auto control = [&](int n) { return Block(state(n).end(), system.controls()); };
    const auto record = [&](int n) { return Block(control(n).end(), record_size); };
    const auto increment = [&](int n) { return increments.slice(n * system.noises(), system.noises()); };
    const auto time = [&](int n) { return system.time().time(first + n); };
    const auto weight = [&](int n) { return system.quadrature_weight(first + n, first, last); };

    state(0).assign(x);
    Lanes cost = 0.0;
    for (int n = 0;; ++n) {
      observe(state(n));
      cost += weight(n) * system.problem().running_cost(time(n), state(n), 0, {});
      if (n == steps) break;
      policy(first + n, state(n), control(n));
      cost += system.control_cost(first + n, control(n));
      system.flow().step(time(n), state(n), control(n), state(n + 1), record(n));
      if (!increments.empty()) system.problem().add_noise(time(n), state(n), increment(n), state(n + 1));
    }
    cost = select(is_finite(state(steps)), cost + final_cost.evaluate(state(steps), costate), kNan);

    const Block through_noise = scratch.take(costate.size());
    const Block control_gradient = scratch.zeros(system.controls());
    for (int n = steps; !costate.empty() && n >= 0; --n) {
      if (n < steps) {
        through_noise.fill(0.0);
        if (!increments.empty())
          system.problem().add_noise_adjoint(time(n), state(n), increment(n), costate, through_noise);
        system.flow().step_adjoint(time(n), state(n), control(n), record(n), costate, control_gradient);
        for (int i = 0; i < x.size(); ++i) costate[i] += through_noise[i];
      }
      system.problem().running_cost(time(n), state(n), weight(n), costate);
    }
    return cost;
  }
};

}  // namespace bellman
