#pragma once

#include "bellman/model/system.hpp"

namespace bellman::discrete {

/// Below this excess, a run keeps its constraints.
inline constexpr double kKeptExcess = 1e-6;

/// The state at the end of a step from x, before the previous controls in it are replaced.
inline ConstBlock still_remembering(const System& system, ConstBlock x, ConstBlock next, Scratch& scratch) {
  const Space::Part previous = system.space().previous();
  if (previous.empty()) return next;
  const Block end = scratch.take(next.size());
  for (int i = 0; i < end.size(); ++i) end[i] = i < previous.first ? next[i] : x[i];
  return end;
}

/// The constraints at the end of step k, in their scales. The terminal ones follow at the last step.
inline Block scaled_constraints(const System& system, int k, ConstBlock next, ConstBlock u, Scratch& scratch) {
  const Block values = scratch.take(system.constraints_after(k));
  if (!values.empty()) system.constraint_set().constraint_values(system.time().time(k + 1), next, u, values);
  for (int c = 0; c < values.size(); ++c) values[c] *= 1 / system.scales().constraints[c];
  return values;
}

/// The largest violation of a constraint along a run, in standard deviations of its formula over the domain.
class ExcessMeter {
 public:
  ExcessMeter(const System& system, Scratch& scratch)
      : system_(system),
        held_(scratch.take(system.controls())),
        before_(scratch.take(system.space().previous().empty() ? 0 : system.states())) {}

  /// Sees (k, x_k, u_k) at every step in turn, and last the final state with an empty control.
  void see(int k, ConstBlock x, ConstBlock u) {
    if (system_.constraints() == 0) return;
    Scratch scratch;
    const ConstBlock values =
        has_begun_ ? scaled_constraints(system_, k - 1, still_remembering(system_, before_, x, scratch), held_, scratch)
                   : Block();
    for (int c = 0; c < values.size(); ++c) {
      const Lanes excess = system_.is_equality(c) ? abs(values[c]) : values[c];
      worst_ = select(excess > largest_, c, worst_);
      largest_ = max(largest_, excess);
    }
    has_begun_ = !u.empty();
    if (has_begun_) held_.assign(u);
    before_.assign(x);
  }

  /// Infinite where a constraint was not a number.
  Lanes largest() const { return select(is_nan(largest_), kInfinity, largest_); }
  /// The number of the constraint that it belongs to.
  const Lanes& worst() const { return worst_; }

 private:
  Lanes largest_ = 0.0;
  Lanes worst_ = 0.0;
  const System& system_;
  Block held_;
  Block before_;
  bool has_begun_ = false;
};

}  // namespace bellman::discrete
