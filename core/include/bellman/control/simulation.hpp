#pragma once

#include <array>
#include <optional>
#include <string_view>
#include <vector>

#include "bellman/base/workers.hpp"
#include "bellman/control/controller.hpp"
#include "bellman/control/disturbance.hpp"
#include "bellman/model/excess.hpp"

namespace bellman {

enum class Status { ok, blow_up, over_cost_limit, not_converged, infeasible, not_settled, diverged, not_arrived };

const char* status_name(Status status);
std::optional<Status> status_named(std::string_view name);

/// One closed-loop run.
struct Outcome {
  double cost = kInfinity;
  double predicted = kNan;
  Status status = Status::blow_up;
  int left_region_at = -1;  ///< The first step at which the state lay outside the trained region.
  double excess = 0;  ///< The largest violation of a constraint, in standard deviations of its formula over the domain.
  bool has_rivals = false;  ///< The controller's solves ended in different optima.

  int constraint = 0;      ///< That the excess belongs to.
  double residual = kNan;  ///< Of the first-order conditions of the controller's first solve.
  double duration = kNan;  ///< Where the final time is free.
  double bound = kNan;     ///< Prediction::bound.

  bool keeps_constraints() const { return excess <= discrete::kKeptExcess; }
  bool is_success() const { return status == Status::ok && keeps_constraints(); }
  /// Whether its cost can be had, though perhaps it is not the least.
  bool is_attained() const { return (status == Status::ok || status == Status::not_converged) && keeps_constraints(); }
  /// The name of its status, or "broken-constraint" where that alone is wrong with it.
  const char* class_name() const {
    return status == Status::ok && !is_success() ? "broken-constraint" : status_name(status);
  }
};

/// A controller in the loop with the plant. Over an infinite horizon it runs one window after another, until one no
/// longer changes the cost. Disturbances act in the first window, which is also the one that an observer sees.
/// Under lasting noise, the cost is the average over the time in some windows after the first. With a free final time,
/// a run ends when the controller says so. Its state then stands still, and an observer sees NaN for its controls.
struct ClosedLoop {
  /// Sees (k, x_k, u_k) at every step, and the final state with an empty control.
  using Observer = Task<int, ConstBlock, ConstBlock>;

  const System& model;
  const Controller& controller;
  Disturbance disturbance{};
  bool is_yardstick = false;     ///< It knows the plant and all disturbances, sees the true state, and is never held.
  ConstBlock start{};            ///< For a yardstick: controls to improve on, in place of its own search.
  bool stops_at_window = false;  ///< Takes the value of LQR for all that follows the first window.
  /// A loop has also settled if it stays this near a steady state, in radii of the domain, though that keeps costing.
  double allowed_offset = 0;
  /// For an observer. Unless empty, they receive the estimate of the state, and the time that is left, at each step.
  Block estimate{};
  Block time_left{};

  /// Whether a run over an infinite horizon takes the first window and the value of LQR after it for its cost, since
  /// sensor noise or switching would add a little to it for ever. A training does so under lasting noise too.
  static bool ends_with_window(const System& model, const online::Rig* rig);

  /// From one block of states at t = 0.
  std::array<Outcome, kLanes> run(ConstBlock initial, const StateNumbers& numbers, Observer observe) const;
  /// From every state, which are numbered from `first` on.
  /// @param controls  if set, receives the controls with the shape (states, steps, controls).
  std::vector<Outcome> run(const Batch& states, int first, Workers& workers, Array* controls = nullptr) const;
};

}  // namespace bellman
