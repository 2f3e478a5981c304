#pragma once

#include "bellman/control/controller.hpp"
#include "bellman/optimise/control_optimiser.hpp"

namespace bellman::mpc {

/// Spans are in steps.
struct Planning {
  const Controller* value;  ///< Null for the terminal cost.
  const Controller* start;  ///< May be null.
  int horizon;
  int end_stride;  ///< A plan ends on a multiple of it.
  int period;
  int longest;  ///< No plan is longer.
  OptimiserSettings effort;
};

/// The controller in C: iterative LQR with bounds, inside an augmented Lagrangian.
/// @throws InputError with the reason.
PlannerInC write_planner(CSource& source, const Planning& planning);

}  // namespace bellman::mpc
