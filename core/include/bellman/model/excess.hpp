#pragma once

#include "bellman/model/system.hpp"

namespace bellman::discrete {

/// Below this excess, a run keeps its constraints.
inline constexpr double kKeptExcess = 1e-6;

/// The constraints at the end of step k, in their scales. The terminal ones follow at the last step.
inline Block scaled_constraints(const System& system, int k, ConstBlock next, ConstBlock u, Scratch& scratch) {
  const Block values = scratch.take(system.constraints_after(k));
  if (!values.empty()) system.problem().constraint_values(system.time().time(k + 1), next, u, values);
  for (int c = 0; c < values.size(); ++c) values[c] *= 1 / system.scales().constraints[c];
  return values;
}

/// The largest violation of a constraint along a run, in standard deviations of its formula over the domain.
class ExcessMeter {
 public:
  ExcessMeter(const System& system, Scratch& scratch) : system_(system), held_(scratch.take(system.controls())) {}

  /// Sees (k, x_k, u_k) at every step in turn, and last the final state with an empty control.
  void see(int k, ConstBlock x, ConstBlock u) {
    if (system_.constraints() == 0) return;
    Scratch scratch;
    const ConstBlock values = has_begun_ ? scaled_constraints(system_, k - 1, x, held_, scratch) : Block();
    for (int c = 0; c < values.size(); ++c)
      largest_ = max(largest_, system_.is_equality(c) ? abs(values[c]) : values[c]);
    has_begun_ = true;
    if (!u.empty()) held_.assign(u);
  }

  /// Infinite where a constraint was not a number.
  Lanes largest() const { return select(is_nan(largest_), kInfinity, largest_); }

 private:
  Lanes largest_ = 0.0;
  const System& system_;
  Block held_;
  bool has_begun_ = false;
};

}  // namespace bellman::discrete
