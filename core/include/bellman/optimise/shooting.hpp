#pragma once

#include "bellman/model/function.hpp"
#include "bellman/model/system.hpp"

namespace bellman {

/// The cost from step `first` to step `last`, plus a final cost, as a function of the controls.
/// The controls lie step after step in one block.
class Shooting {
 public:
  Shooting(const System& system, int first, int last, const Function& final_cost)
      : system_(system), first_(first), last_(last), final_cost_(final_cost) {}

  const System& system() const { return system_; }
  int first() const { return first_; }
  int steps() const { return last_ - first_; }
  int unknowns() const { return steps() * system_.controls(); }

  /// Returns the cost from x, with its exact gradients in the controls and in x.
  Lanes evaluate(ConstBlock x, ConstBlock controls, Block control_gradient, Block costate) const {
    const int d = system_.states();
    const int m = system_.controls();
    const Flow& flow = system_.flow();
    const int record_size = flow.record_size();
    const auto time = [&](int n) { return system_.time().time(first_ + n); };

    Scratch scratch;
    const Block path = scratch.take((steps() + 1) * d);
    const Block records = scratch.take(steps() * record_size);
    path.slice(0, d).assign(x);
    for (int n = 0; n < steps(); ++n) {
      flow.step(time(n), path.slice(n * d, d), controls.slice(n * m, m), path.slice((n + 1) * d, d),
                records.slice(n * record_size, record_size));
    }

    Lanes cost = final_cost_.evaluate(path.slice(steps() * d, d), costate);
    for (int n = steps(); n >= 0; --n) {
      const ConstBlock state = path.slice(n * d, d);
      if (n < steps()) {
        const ConstBlock u = controls.slice(n * m, m);
        const Block slope = control_gradient.slice(n * m, m);
        cost += system_.control_cost(first_ + n, u, slope);
        flow.step_adjoint(time(n), state, u, records.slice(n * record_size, record_size), costate, slope);
      }
      const double weight = system_.quadrature_weight(first_ + n, first_, last_);
      cost += weight * system_.problem().running_cost(time(n), state, weight, costate);
    }
    return cost;
  }

 private:
  const System& system_;
  int first_;
  int last_;
  const Function& final_cost_;
};

}  // namespace bellman
