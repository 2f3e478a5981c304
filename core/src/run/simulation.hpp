#pragma once

#include <vector>

#include "bellman/controller.hpp"
#include "bellman/workers.hpp"

namespace bellman {

enum class Status { ok, blow_up, over_cost_limit, not_converged };

const char* status_name(Status status);

/// One closed-loop run.
struct Outcome {
  double cost = kInfinity;
  double predicted = kNan;
  Status status = Status::blow_up;
};

/// Runs the closed loop from each state at t = 0.
/// @param controls  if set, receives the controls with the shape (states, steps, controls).
std::vector<Outcome> simulate(const System& system, const Controller& controller, const Batch& states, Workers& workers,
                              Array* controls = nullptr);

}  // namespace bellman
