#pragma once

#include <algorithm>
#include <cmath>

#include "bellman/base/statistics.hpp"

namespace bellman::discrete {

/// The gap by which a training judges itself. A failure, or a gap above 100 %, counts as 100 %.
class CappedGap {
 public:
  /// @param best  the lowest costs known, from all the states.
  explicit CappedGap(const Vector& best) {
    Statistics sizes;
    for (const double cost : best) sizes.add(std::isfinite(cost) ? std::abs(cost) : kNan);
    floor_ = 0.05 * sizes.quantile(0.5) + 1e-300;
  }

  double operator()(double cost, double best) const {
    return std::clamp((cost - best) / std::max(std::abs(best), floor_), 0.0, 1.0);
  }

 private:
  double floor_;  // a cost may pass through zero
};

}  // namespace bellman::discrete
