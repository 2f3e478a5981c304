#pragma once

#include "bellman/control/open_loop_search.hpp"

namespace bellman::optimal_paths {

/// Where solves start from: LQR, and a few paths that were solved with care. It is the same on every rank.
class Guide {
 public:
  Guide(const Context& context, const PathOptimiser& optimiser, const OptimiserSettings& effort);

  /// Returns where it has converged.
  /// @param start  another policy to start from.
  Mask solve(int first, ConstBlock x, std::optional<discrete::Policy> start, Block controls) const;
  const PathOptimiser& optimiser() const { return optimiser_; }

 private:
  const System& system_;
  const PathOptimiser& optimiser_;
  OptimiserSettings effort_;
  std::shared_ptr<const Controller> regulator_;
  std::optional<discrete::KeptPaths> solved_;
};

}  // namespace bellman::optimal_paths
