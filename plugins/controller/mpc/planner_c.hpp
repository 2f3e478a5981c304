#pragma once

#include <bellman/methods/free_time.hpp>

#include "bellman/control/open_loop_search.hpp"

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
  bool has_interior_point;
  bool finishes_first_plan;
  bool tries_rest = false;  ///< The further starts of a first plan: the steady control, LQR, and groups of detours.
  const Controller* regulator = nullptr;
  const discrete::KeptPaths* neighbours = nullptr;
  std::vector<discrete::Detour> detours{};
};

/// The controller in C: iterative LQR with bounds. An interior point keeps the constraints, or else an augmented
/// Lagrangian.
/// @throws InputError with the reason.
PlannerInC write_planner(CSource& source, const Planning& planning);

/// The same on the timed system, for a free final time. A first plan starts from the nearest of some kept paths.
PlannerInC write_timed_planner(CSource& source, const discrete::StretchedPaths& kept);

}  // namespace bellman::mpc
