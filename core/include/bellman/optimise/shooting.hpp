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
    return evaluate(x, controls, control_gradient, costate, [](int /*n*/, ConstBlock /*x*/, ConstBlock /*costate*/) {});
  }

  /// The same, and visit(n, state, costate) for each step, last first. A path that would take much memory is kept only
  /// at the start of each stretch, and run again on the way back.
  Lanes evaluate(ConstBlock x, ConstBlock controls, Block control_gradient, Block costate, const auto& visit) const {
    constexpr double kMostKept = 1 << 22;  // entries of blocks
    const int d = system_.states();
    const int m = system_.controls();
    const discrete::Stage stage = this->stage();
    const int record_size = stage.record_size();
    const int stretch = 1.0 * steps() * (d + record_size) <= kMostKept
                            ? std::max(steps(), 1)
                            : static_cast<int>(std::ceil(std::sqrt(1.0 * steps() * d / (d + record_size))));
    const int last = std::max(steps() - 1, 0) / stretch;
    Scratch scratch;
    const Block starts = scratch.take(last * d);
    const Block path = scratch.take((stretch + 1) * d);
    const Block records = scratch.take(stretch * record_size);
    const auto state = [&](int n) { return path.slice(n * d, d); };
    const auto record = [&](int n) { return records.slice(n * record_size, record_size); };
    const auto run = [&](int from) {
      const int count = std::min(stretch, steps() - from);
      for (int n = 0; n < count; ++n)
        stage.advance(first_ + from + n, state(n), controls.slice((from + n) * m, m), state(n + 1), record(n));
      return count;
    };
    state(0).assign(x);
    for (int part = 0; part < last; ++part) {
      starts.slice(part * d, d).assign(state(0));
      state(0).assign(state(run(part * stretch)));
    }

    Lanes cost = 0.0;
    for (int part = last; part >= 0; --part) {
      if (part < last) state(0).assign(starts.slice(part * d, d));
      const int count = run(part * stretch);
      if (part == last) cost = final_cost_.evaluate(state(count), costate);
      for (int n = count - 1; n >= 0; --n) {
        const int k = part * stretch + n;
        stage.pull_back({first_ + k, state(n), controls.slice(k * m, m), state(n + 1), record(n)}, costate,
                        control_gradient.slice(k * m, m), cost);
        visit(k, state(n), costate);
      }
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
