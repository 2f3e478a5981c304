#pragma once

#include "bellman/model/function.hpp"
#include "bellman/model/stage.hpp"

namespace bellman {

/// The cost from step `first` to step `last`, plus a final cost, as a function of the controls.
/// The controls lie step after step in one block.
class Shooting {
 public:
  Shooting(const System& system, int first, int last, const Function& final_cost)
      : system_(system), first_(first), last_(last), final_cost_(final_cost) {}

  const System& system() const { return system_; }
  int first() const { return first_; }
  int last() const { return last_; }
  const Function& final_cost() const { return final_cost_; }

  /// The same with the constraints in its cost, through a penalty that outlives it.
  Shooting with_penalty(const discrete::Penalty& penalty) const {
    Shooting penalised = *this;
    penalised.penalty_ = &penalty;
    return penalised;
  }
  /// The same steps and penalty on another system of the same size.
  Shooting on(const System& system, const Function& final_cost) const {
    Shooting other(system, first_, last_, final_cost);
    other.penalty_ = penalty_;
    return other;
  }
  discrete::Stage stage() const { return {system_, first_, last_, penalty_}; }
  BELLMAN_RELEASED discrete::Stage stage_from(int k) const { return {system_, k, -1, penalty_}; }
  int steps() const { return last_ - first_; }
  int unknowns() const { return steps() * system_.controls(); }

  /// Returns the cost from x, with its exact gradients in the controls and in x.
  Lanes evaluate(ConstBlock x, ConstBlock controls, Block control_gradient, Block costate) const {
    const int d = system_.states();
    const int m = system_.controls();
    const discrete::Stage stage = this->stage();
    const int record_size = stage.record_size();
    Scratch scratch;
    const Block path = scratch.take((steps() + 1) * d);
    const Block records = scratch.take(steps() * record_size);
    const auto state = [&](int n) { return path.slice(n * d, d); };
    const auto record = [&](int n) { return records.slice(n * record_size, record_size); };
    state(0).assign(x);
    for (int n = 0; n < steps(); ++n)
      stage.advance(first_ + n, state(n), controls.slice(n * m, m), state(n + 1), record(n));

    Lanes cost = final_cost_.evaluate(state(steps()), costate);
    for (int n = steps() - 1; n >= 0; --n) {
      stage.pull_back({first_ + n, state(n), controls.slice(n * m, m), state(n + 1), record(n)}, costate,
                      control_gradient.slice(n * m, m), cost);
    }
    return cost;
  }

 private:
  const System& system_;
  int first_;
  int last_;
  const Function& final_cost_;
  const discrete::Penalty* penalty_ = nullptr;
};

}  // namespace bellman
