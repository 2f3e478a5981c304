#pragma once

#include <bellman/base/single_state.hpp>
#include <bellman/model/timing.hpp>

/// Where the final time is free, a state may also end the run.
namespace bellman::grid {

/// Of missing the goal by one standard deviation, in typical costs. It is finite, so that it interpolates.
inline constexpr double kPriceOfAMiss = 10;

inline Lanes cost_of_stopping(const System& system, int k, ConstBlock x) {
  Scratch scratch;
  const discrete::Ending ending(system, k, x,
                                broadcast(system.timed()->steady().control.head(system.controls()), scratch), 0.0,
                                scratch.take(x.size()));
  return ending.cost + kPriceOfAMiss * system.scales().cost * max(ending.miss, 0.0);
}

inline bool may_stop(const System& system, int k) {
  return system.time().time(k) >= system.setup().earliest_end.value_or(kInfinity);
}

inline Lanes or_stopping(const System& system, int k, ConstBlock x, const Lanes& going_on) {
  return may_stop(system, k) ? min(going_on, cost_of_stopping(system, k, x)) : going_on;
}

}  // namespace bellman::grid
