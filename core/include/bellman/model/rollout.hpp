#pragma once

#include <utility>

#include "bellman/model/stage.hpp"

namespace bellman {

/// Runs the closed loop from step `first` to step `last`, with policy(k, x, u) choosing each control.
/// @param x  the initial states, and afterwards the final ones.
/// @return the cost on the way, without any final cost.
template <class Policy> Lanes roll_out(const System& system, int first, int last, Block x, const Policy& policy) {
  const discrete::Stage stage(system, first, last);
  Scratch scratch;
  const Block u = scratch.take(system.controls());
  const Block record = scratch.take(stage.record_size());
  Block state = x;
  Block next = scratch.take(x.size());
  Lanes cost = 0.0;
  for (int k = first; k < last; ++k) {
    policy(k, state, u);
    stage.take(k, state, u, next, record, cost);
    std::swap(state, next);
  }
  x.assign(state);
  return cost;
}

/// The same up to the horizon, with the terminal cost.
template <class Policy> Lanes run_to_horizon(const System& system, int first, Block x, const Policy& policy) {
  const Lanes cost = roll_out(system, first, system.time().steps, x, policy);
  return cost + system.cost().terminal_cost(x, 0, {});
}

}  // namespace bellman
