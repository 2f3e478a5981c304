#pragma once

#include <optional>

#include "bellman/control/kept_paths.hpp"

namespace bellman {

/// The optimal costs from one block of states, on one time grid after another. Each solve starts from the feedback
/// around the paths before, so that all grids find the same local optima. Where a window is longer than theirs, LQR
/// goes on.
class GridProbe {
 public:
  /// @param states  one block. If it is empty, typical ones of the domain.
  explicit GridProbe(Context context, Batch states = {}) : context_(std::move(context)), states_(std::move(states)) {}

  /// NaN where the solve has not converged, and infinite where it has blown up. For many states it does not solve, and
  /// gives the costs under the steady control.
  Lanes costs_on(const std::shared_ptr<const System>& constrained);

 private:
  Context context_;
  Batch states_;
  std::optional<discrete::KeptPaths> paths_;
  double kept_until_ = 0;
};

}  // namespace bellman
