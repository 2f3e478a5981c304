#pragma once

#include "bellman/model/system.hpp"

namespace bellman {

/// The Riccati recursion over some time, as the map  P  ->  cost + transition' P (I + reach P)^-1 transition.
struct RiccatiMap {
  Matrix transition;
  Matrix reach;
  Matrix cost;

  Matrix apply(const Matrix& later) const;
  /// Makes it the map over twice the time. Returns the norm of what that adds to the cost.
  double double_time();
  /// Doubles until the cost stands still, which then solves the algebraic equation. Returns whether it did.
  bool settle(int doublings);
};
inline constexpr int kMostDoublings = 34;

/// The exact solution of  -P' = A'P + PA - P B R^-1 B' P + Q  over one step, from [A, -B R^-1 B'; -Q, -A'].
RiccatiMap exact_step(const Matrix& hamiltonian, double step);

/// Adds the integral of  trace(sigma' P sigma)  to the constant of each value, by the trapezoid rule.
void add_trace_terms(const System& system, int stride, std::vector<Matrix>& values);

/// sigma at the reference state.
Matrix diffusion_at(const System& system, double t);

}  // namespace bellman
