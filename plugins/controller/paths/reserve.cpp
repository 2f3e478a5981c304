#include "reserve.hpp"

#include <bellman/base/statistics.hpp>
#include <bellman/model/problem_graph.hpp>

namespace bellman::paths {
namespace {

/// @param price  of a control at its bound, for each unit of time.
std::shared_ptr<const System> priced(const System& system, double price) {
  constexpr double kReserve = 0.3;  // of the way from the steady control to a bound
  ProblemGraph own = *system.definition().problem_graph();
  expr::Graph& g = own.graph;
  for (int j = 0; j < system.controls(); ++j) {
    const double steady = system.steady().control[j];
    for (const double bound : {system.setup().bounds[j].low, system.setup().bounds[j].high}) {
      if (!std::isfinite(bound) || std::abs(bound - steady) < 0.1 * system.scales().controls[j]) continue;
      const expr::Id share =
          g.add(g.constant(1), g.scale(1 / (kReserve * (bound - steady)), g.subtract(own.u[j], g.constant(bound))));
      const expr::Id used = g.apply(expr::Op::max, g.constant(0), share);
      own.running_cost = g.add(own.running_cost, g.scale(price, g.multiply(used, used)));
    }
  }
  return system.with_costs_of(own);
}

}  // namespace

std::shared_ptr<const System> with_reserve(const System& system, const PathOptimiser& optimiser, const Guide& guide,
                                           const Batch& states, Workers& workers) {
  constexpr double kAffordable = 0.01;
  if (system.definition().problem_graph() == nullptr || !system.is_bounded()) return nullptr;
  const auto costs_on = [&](const System& solved) {
    return PathSolver(solved, optimiser, workers).solve_all(states, guide, Random(0), &system).costs;
  };
  const Vector exact = costs_on(system);
  Statistics sizes;
  for (const double cost : exact) sizes.add(std::isfinite(cost) ? std::abs(cost) : kNan);
  std::shared_ptr<const System> best;
  for (const double share : {0.04, 0.07, 0.12, 0.2, 0.35}) {
    auto next = priced(system, share * sizes.quantile(0.5) / system.time().horizon());
    Statistics losses;
    for (const double loss : Vector((costs_on(*next) - exact).cwiseQuotient(exact.cwiseAbs()))) losses.add(loss);
    if (!(losses.quantile(0.5) < kAffordable)) break;
    best = std::move(next);
  }
  return best;
}

}  // namespace bellman::paths
