#pragma once

#include "bellman/model/rollout.hpp"
#include "bellman/optimise/optimiser.hpp"

namespace bellman::discrete {

struct Solution {
  Lanes cost = kInfinity;
  Lanes excess = 0.0;
  Mask converged{};
  Lanes residual = kNan;  ///< Both as in OptimalControls.
  Mask is_minimum{};

  Mask is_infeasible() const { return is_finite(cost) & (excess > kKeptExcess); }
  /// What solutions are ranked by. Any that keeps the constraints comes before any that does not.
  Lanes rank(const Model& model) const {
    return cost + select(excess > kKeptExcess, 1e6 * model.scales().cost * (1e-3 + excess), 0.0);
  }
  /// The same for the starts of a solve, where a slight violation is soon mended.
  Lanes promise(const Model& model) const { return cost + 10 * model.scales().cost * excess; }

  void take(const Mask& where, const Solution& other) {
    cost = select(where, other.cost, cost);
    excess = select(where, other.excess, excess);
    residual = select(where, other.residual, residual);
    is_minimum = (where & other.is_minimum) | (is_minimum & !where);
    converged = (where & other.converged) | (converged & !where);
  }
};

inline Solution solution_of(const OptimalControls& found) {
  return {found.cost, found.excess, found.converged, found.residual, found.is_minimum};
}

/// The cost and the excess of policy(k, x, u). Under a fixed penalty, that is part of the cost, and there is no excess.
/// @param x  the initial states, and afterwards the final ones.
Solution try_policy(const Shooting& shooting, Block x, const auto& policy) {
  const System& system = shooting.system();
  Scratch scratch;
  ExcessMeter meter(system, scratch);
  const Lanes cost = roll_out(system, shooting.first(), shooting.last(), x, [&](int k, ConstBlock state, Block u) {
    policy(k, state, u);
    if (system.has_hard_constraints()) meter.see(k, state, u);
  });
  if (system.has_hard_constraints()) meter.see(shooting.last(), x, {});
  return {cost + shooting.final_cost().evaluate(x, {}), meter.largest()};
}

/// A solve that may take so many iterations tries all that there is.
inline constexpr int kThorough = 200;

/// PathOptimiser::improve, with the constraints kept by the optimiser itself, or else by an augmented Lagrangian. Where
/// no feasible path is found, the controls are those that violate least. A feasible start is never made worse.
Solution solve_constrained(const PathOptimiser& optimiser, const Shooting& shooting, const OptimiserSettings& settings,
                           ConstBlock x, Block controls, Block costate, Duals* duals = nullptr);

/// A fixed penalty under which paths are nearly those of the constraints, and still quick to find.
inline constexpr double kScoutingWeight = 1e3;

/// An estimate of what solve_constrained would return, from one solve within the constraints, or else under that
/// penalty.
void scout_constrained(const PathOptimiser& optimiser, const Shooting& shooting, const OptimiserSettings& settings,
                       std::span<PathSolve> solves);
BELLMAN_RELEASED inline Solution scout_constrained(const PathOptimiser& optimiser, const Shooting& shooting,
                                                   const OptimiserSettings& settings, ConstBlock x, Block controls,
                                                   Block costate) {
  PathSolve solve{x, controls, costate};
  scout_constrained(optimiser, shooting, settings, {&solve, 1});
  return solution_of(solve.found);
}

}  // namespace bellman::discrete
