#include "tracking.hpp"

namespace bellman::mpc {
namespace {

Block steps_from(Batch& batch, int first) {
  return {batch.block(first).data(), (batch.blocks() - first) * batch.width()};
}

}  // namespace

void Tracking::restart(const System& system, const Mask& where, const Mask& is_solved, int first, ConstBlock x,
                       ConstBlock controls) {
  const int steps = system.time().steps;
  const int m = system.controls();
  if (states_.count() == 0) {
    states_ = Batch((steps + 1) * kLanes, x.size());
    controls_ = Batch(steps * kLanes, m);
    laws_ = Batch(steps * kLanes, m * (x.size() + m));
  }
  pause_ -= select(where, 1.0, 0.0);
  has_plan_ = (has_plan_ & !where) | (where & is_solved & (pause_ <= 0.0));
  has_laws_ = has_laws_ & !where;
  if (!any(where & has_plan_)) return;
  assign_where(where, controls, steps_from(controls_, first));
  Scratch scratch;
  const Block state = scratch.copy(x);
  roll_out(system, first, steps, state, [&](int k, ConstBlock y, Block u) {
    assign_where(where, y, states_.block(k));
    u.assign(controls_.block(k));
  });
  assign_where(where, state, states_.block(steps));
}

void Tracking::find_laws(const System& system, const PathOptimiser& optimiser, const Mask& where, int first) {
  const int gains = system.controls() * system.states();

  const TerminalCost terminal(system.cost());
  const Mask has_none = optimiser.laws_along(
      {system, first, system.time().steps, terminal}, steps_from(states_, first), steps_from(controls_, first), where,
      [&](int n, const discrete::LocalLaw& law, const Mask& own) {
        assign_where(own, law.gain, laws_.block(first + n).slice(0, gains));
        assign_where(own, law.curvature, laws_.block(first + n).slice(gains, law.curvature.size()));
      });
  has_plan_ = has_plan_ & !has_none;
  has_laws_ = has_laws_ | (where & !has_none);
}

discrete::Solution Tracking::follow(const System& system, const PathOptimiser& optimiser, double tolerance, int first,
                                    ConstBlock x, Block controls) {
  constexpr double kLongestPause = 32;
  const Mask is_fresh = has_plan_ & is_finite(x) & !has_laws_;
  if (any(is_fresh)) find_laws(system, optimiser, is_fresh, first);
  const Mask is_tried = has_laws_ & is_finite(x);
  if (!any(is_tried)) return {};

  const TerminalCost terminal(system.cost());
  const auto [cost, left_to_gain] = optimiser.track(
      {system, first, system.time().steps, terminal},
      {steps_from(states_, first), steps_from(controls_, first), steps_from(laws_, first)}, x, controls);
  const Lanes residual = left_to_gain / abs(cost);
  const Mask holds = is_tried & (residual <= tolerance);
  failures_ = select(holds, 0.0, select(is_fresh, min(2 * failures_ + 2, kLongestPause), failures_));
  pause_ = select(is_fresh & !holds, failures_, pause_);
  return {cost, 0.0, holds, residual};
}

}  // namespace bellman::mpc
