#pragma once

#include "bellman/base/statistics.hpp"
#include "bellman/control/capped_gap.hpp"
#include "harvest.hpp"

namespace bellman::paths {

/// How a policy does on the validation states that are feasible.
struct Verdict {
  double mean_gap = 1;
  double median_gap = 1;
  double max_gap = 1;
  int failures = 0;
  double max_excess = 0;
  double usual_excess = 0;  ///< That nearly all states stay below. The rest have rather taken a wrong turn.
  double loss = kInfinity;  ///< What rounds are ranked by: the mean gap, with a price on any excess.

  /// @param best  the lowest costs known.
  Verdict(const PathSolver::Trial& trial, const Vector& best) {
    constexpr double kPriceOfExcess = 50;  // an excess of 0.02 counts as half a failure
    const discrete::CappedGap gap_of(best);
    Statistics gaps;
    Statistics excesses;
    Statistics losses;
    for (Eigen::Index n = 0; n < best.size(); ++n) {
      if (!std::isfinite(best[n])) continue;
      const double gap = gap_of(trial.cost[n], best[n]);
      gaps.add(gap);
      excesses.add(std::isfinite(trial.cost[n]) ? std::min(trial.excess[n], 1e6) : 0);
      losses.add(std::isfinite(trial.cost[n]) ? std::lerp(1.0, gap, 1 / (1 + kPriceOfExcess * trial.excess[n])) : 1);
      failures += std::isfinite(trial.cost[n]) ? 0 : 1;
    }
    if (gaps.count() == 0) return;
    mean_gap = gaps.mean();
    median_gap = gaps.quantile(0.5);
    max_gap = gaps.quantile(1);
    max_excess = excesses.quantile(1);
    usual_excess = excesses.quantile(0.98);
    loss = losses.mean();
  }
};

}  // namespace bellman::paths
