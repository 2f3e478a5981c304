#include "tightening.hpp"

#include "bellman/base/statistics.hpp"

namespace bellman::paths {
namespace {

double median(const Vector& numbers) {
  Statistics all;
  for (const double each : numbers) all.add(std::isfinite(each) ? each : kNan);
  return all.quantile(0.5);
}

}  // namespace

Tightening Tightening::suited_to(const System& system, const PathOptimiser& optimiser, const Guide& guide,
                                 const Batch& states, Workers& workers) {
  constexpr double kSlightExcess = 0.02;
  constexpr double kMostWeight = 1e10;
  constexpr double kHighPrice = 0.03;  // of the margin, as a gap
  constexpr double kLowPrice = 0.003;
  Tightening own;
  if (system.constraints() == 0) return own;
  const auto solve = [&](double weight, double margin) {
    return PathSolver(*system.with_fixed_penalty(weight, margin), optimiser, workers)
        .solve_all(states, guide, Random(0));
  };

  // Where the weight does not help, most of the states have no feasible path.
  PathSolver::Solved plain = solve(own.weight, 0);
  for (double weight = 10 * own.weight;
       median(plain.excesses) > kSlightExcess && weight <= std::min(kMostWeight, 1e3 * own.weight); weight *= 10) {
    PathSolver::Solved stiffer = solve(weight, 0);
    if (!(median(stiffer.excesses) < median(plain.excesses) / 2)) continue;
    own.weight = weight;
    plain = std::move(stiffer);
  }

  const double price =
      median((solve(own.weight, own.margin).costs - plain.costs).cwiseQuotient(plain.costs.cwiseAbs()));
  if (!(price > kHighPrice)) return own;
  // A fit would spend itself on a corner that is both stiff and sharp.
  const double share = std::max(0.01, kLowPrice / price);
  return {own.weight / std::sqrt(share), own.margin * share, 2 * own.softness * share, true};
}

}  // namespace bellman::paths
