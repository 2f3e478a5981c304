#pragma once

#include "bellman/optimise/constrained_solve.hpp"

namespace bellman::mpc {

/// An optimal plan with the local laws along it. After a small disturbance they give the new optimum to second order,
/// and a pass with gradients alone can show that it is within the tolerance. That takes a tenth of a solve.
class Tracking {
 public:
  /// Notes a new plan for some lanes. Its laws wait until they are needed.
  /// @param is_solved  the others have none.
  void restart(const System& system, const Mask& where, const Mask& is_solved, int first, ConstBlock x,
               ConstBlock controls);

  /// Follows the laws from x at step `first` to the horizon. The result has converged where it has shown that.
  discrete::Solution follow(const System& system, const PathOptimiser& optimiser, double tolerance, int first,
                            ConstBlock x, Block controls);

 private:
  void find_laws(const System& system, const PathOptimiser& optimiser, const Mask& where, int first);

  Mask has_plan_{};
  Mask has_laws_{};
  Lanes failures_ = 0.0;  // in a row, of fresh laws. Under large disturbances it tries ever more rarely.
  Lanes pause_ = 0.0;
  Batch states_;  // a block for each step
  Batch controls_;
  Batch laws_;  // the gain, and the curvature in the controls
};

}  // namespace bellman::mpc
