#pragma once

#include "bellman/base/batch.hpp"

/// A Riccati equation for each lane. Matrices are square, and lie row after row.
namespace bellman::sdre {

/// The recursion over some time, as the map  P  ->  cost + transition' P (I + reach P)^-1 transition.
class LaneMap {
 public:
  LaneMap(int size, Scratch& scratch)
      : n(size), transition(scratch.zeros(n * n)), reach(scratch.zeros(n * n)), cost(scratch.zeros(n * n)) {}

  int n;
  Block transition;
  Block reach;
  Block cost;

  /// While it holds the A, B R^-1 B' and Q of an equation in continuous time: a bound on the rates of its solution.
  Lanes rate() const;
  /// Turns those into the map over the time 2 `half`, by the trapezoid rule. That keeps the stationary solution
  /// exactly.
  void discretise(const Lanes& half) const;
  /// Makes it the map over twice the time, where the result is finite.
  /// @return by what share that changes the cost, leaving its last entry out. NaN where it is not finite.
  Lanes double_time(const Mask& where) const;
  void apply(Block value) const;
  /// value (I + reach value)^-1.
  void closed(ConstBlock value, Block result) const;
};

}  // namespace bellman::sdre
