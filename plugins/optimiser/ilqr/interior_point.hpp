#pragma once

#include "barrier.hpp"
#include "lane_refill.hpp"
#include "open_path.hpp"

namespace bellman {

/// Newton's method on the first-order conditions, with the bounds and the constraints inside the backward sweep.
class InteriorPoint {
 public:
  /// A rollout that blows up, or breaks the constraints by far, is a worse start than a straight path to the reference.
  /// A second try takes the other of those two, where the rollout is finite and clearly not feasible.
  enum class Try { first, second };

  InteriorPoint(const PathSolve& solve, const Shooting& shooting, const OptimiserSettings& settings, Try which)
      : shooting_(shooting),
        system_(shooting.system()),
        tolerance_(std::max(settings.tolerance, 1e-8)),
        max_iterations_(std::min(3 * settings.max_iterations, 200)) {
    if (any(is_finite(solve.x) & !solve.found.converged))
      active = start(which, solve.x, solve.controls, solve.duals) & !solve.found.converged;
    if (solve.duals != nullptr && which == Try::first) {
      solve.duals->per_step = path_.rows_per_step();
      solve.duals->multipliers.assign(path_.rows(), kNan);
    }
  }

  void iterate() {
    const Mask is_convex = sweep() & active;
    active = active & !finish(is_convex) & (iterations_ < max_iterations_);
    iterations_ += 1;
    if (!any(active)) return;
    const Step step = search_line(active & is_convex);
    adapt_model(is_convex, step);
    adapt_barrier(active & is_convex, step);
    active = active & (damping_ < discrete::kMostDamping) & (short_steps_ < kMostShortSteps);
  }

  auto lane_state() {
    return std::tuple_cat(
        std::tie(active, iterations_, cost_, typical_, feasible_start_, damping_, refusals_, waiting_, short_steps_,
                 restarts_, is_newton_, is_bent_, errors_.sum, errors_.largest, errors_.gap, errors_.excess),
        parts_of(found_), path_.lane_state(), barrier_.lane_state());
  }

  void deliver(int lane, PathSolve& solve, int to) {
    if (!found_.converged[lane]) return;
    copy_lane(parts_of(found_), lane, parts_of(solve.found), to);
    copy_lane(path_.controls, lane, solve.controls, to);
    copy_lane(costate_, lane, solve.costate, to);
    if (solve.duals != nullptr)
      copy_lane(barrier_.multipliers, lane, {solve.duals->multipliers.data(), path_.rows()}, to);
  }

  Mask active{};

 private:
  static constexpr double kAllowed = discrete::kKeptExcess / 10;
  static constexpr double kLeastDamping = 1e-12;
  static constexpr double kSlightDamping = 1e-5;
  static constexpr double kMostShortSteps = 12;  // in a row, as where no path is feasible

  struct Step {
    Barrier::Direction longest{};
    Lanes length = 0.0;  ///< The share that was taken.
    Mask is_cut{};       ///< To far below the longest.
  };

  /// What shares of the cost are measured against. An optimum may cost nothing.
  Lanes size() const { return abs(cost_) + 1e-6 * system_.scales().cost; }
  auto is_bound() const {
    return [this](int row) { return path_.is_bound(row); };
  }

  Mask start(Try which, ConstBlock x, ConstBlock controls, const discrete::Duals* duals) {
    constexpr double kWildExcess = 3;
    constexpr double kClearExcess = 0.1;
    constexpr double kWarmPrice = 1e3;
    cost_ = path_.begin(x, controls);
    path_.measure(barrier_.values);
    const Lanes excess = barrier_.errors().excess;
    feasible_start_ = select(excess <= kAllowed, cost_, kInfinity);
    const bool has_reference = system_.steady().state.allFinite();
    if (!has_reference && which == Try::second) return {};
    const Mask is_wild = has_reference ? !(is_finite(cost_) & (excess < kWildExcess)) : Mask{};
    const Mask is_wanted = is_finite(x) & (which == Try::first ? !Mask{} : is_finite(cost_) & (excess > kClearExcess));
    if (!any(is_wanted)) return {};
    const Mask goes_straight = is_wanted & (which == Try::first ? is_wild : !is_wild);
    const Mask is_warm = which == Try::first ? take_over(duals) & !goes_straight : Mask{};
    path_.go_straight(goes_straight);

    // A start that breaks the constraints says little of what keeping them costs.
    const Lanes doubt = select(goes_straight, 1.0, min(excess, 1.0));
    move_inside(select(is_warm, 1e-13, 0.01 + 0.3 * doubt));
    typical_ = size() + system_.scales().cost * (doubt + 1e-3);
    if (any(!is_warm))
      barrier_.centre(!is_warm, typical_ * min(0.01 + 10 * doubt, 1.0), 1e-3 + 0.3 * doubt, is_bound());
    if (any(is_warm))
      barrier_.resume(is_warm, 0.1 * tolerance_ * size(), kWarmPrice * typical_ / shooting_.steps(), is_bound());
    errors_ = barrier_.errors();
    return is_wanted & is_finite(cost_) & is_finite(errors_.sum);
  }

  void move_inside(const Lanes& room) {
    if (path_.move_inside(room, cost_)) path_.measure(barrier_.values);
  }

  /// Steps that are new get the multipliers of the step before. Returns the lanes that have any.
  Mask take_over(const discrete::Duals* duals) {
    if (duals == nullptr || duals->multipliers.empty() || path_.rows() == 0) return {};
    const Mask has_any = is_finite(duals->multipliers[0]);
    for (int r = 0; r < shooting_.steps() * path_.rows_per_step() ||
                    r < std::min<int>(path_.rows(), std::ssize(duals->multipliers));
         ++r) {
      const bool is_known = r < std::ssize(duals->multipliers);
      if (is_known || r >= path_.rows_per_step())
        barrier_.multipliers[r] =
            select(has_any, is_known ? duals->multipliers[r] : barrier_.multipliers[r - path_.rows_per_step()], 0.0);
    }
    return has_any;
  }

  /// Returns where the model is convex.
  Mask sweep() {
    const int d = system_.states();
    const int m = system_.controls();
    barrier_.linearise(max(typical_, size()));
    const auto add_rows = [&](int k, Block gradient, Block hessian) {
      path_.add_rows(k, barrier_.pushes, barrier_.stiffness, barrier_.multipliers, is_bent_, gradient, hessian);
    };
    const auto keep_law = [&](int n, const discrete::LocalLaw& law) {
      path_.changes.slice(n * m, m).assign(law.change);
      path_.gains.slice(n * m * d, m * d).assign(law.gain);
      for (int j = 0; j < m; ++j) step_size_ = max(step_size_, abs(law.change[j]) * (1 / system_.scales().controls[j]));
    };
    const discrete::CostToGo::AtEnd at_end(add_rows);
    step_size_ = 0.0;
    const discrete::RiccatiSweep::Result model = discrete::RiccatiSweep(shooting_).run(
        path_.states, path_.controls, is_newton_, damping_ * (typical_ / system_.scales().cost), costate_, keep_law,
        &at_end);
    left_to_gain_ = -(model.slope + model.bend / 2);
    is_pulled_ = barrier_.pull_of_equalities() > 0.1 * left_to_gain_;
    return model.is_convex;
  }

  /// Returns the lanes where the first-order conditions hold. They count unless a feasible start was cheaper.
  Mask finish(const Mask& where) {
    constexpr double kWithinRounding = 1e-6;
    // Damping shortens the step, and so hides gain.
    const Lanes open_share = max(left_to_gain_ * max(damping_ / kSlightDamping, 1.0), errors_.gap) / size();
    const Mask is_solved =
        where & (open_share <= select(short_steps_ > 0.0, std::max(tolerance_, kWithinRounding), tolerance_)) &
        (errors_.largest <= kAllowed) & (path_.defect == 0.0);
    const Mask counts = is_solved & !(cost_ > feasible_start_ + 10 * tolerance_ * size());
    found_ = {cost_, counts, max(open_share, errors_.excess), errors_.excess,
              is_newton_ & (damping_ <= kSlightDamping)};
    return is_solved;
  }

  /// A trial stands if it lowers the Lagrangian of the barrier problem, or if it lowers the errors at a price that was
  /// to be expected.
  Step search_line(Mask is_waiting) {
    constexpr double kLinear = 1e-6;
    constexpr double kSmallDefect = 1e-4;
    constexpr double kTolerableError = 0.5;
    Step step;
    if (!any(is_waiting)) return step;
    // The sweep keeps no Jacobians, so a very short step shows how the rows change.
    const Lanes probe =
        min(kLinear / max(step_size_ + path_.defect, 1e-5 * kLinear), select(path_.defect > 0.0, 1.0, kInfinity));
    const Lanes cost_slope = (path_.follow(probe, 1 - min(probe, 1.0), barrier_.trial_values) - cost_) / probe;
    const Barrier::Direction& direction = step.longest = barrier_.direct(probe);
    const Lanes slope = cost_slope + direction.slope;
    const Lanes error = errors_.sum + path_.defect;
    const Lanes price = abs(direction.priced) + typical_ * min(path_.defect, 1.0);

    for (const double share : {1.0, 0.5, 0.25, 0.1, 0.03, 0.008}) {
      if (!any(is_waiting)) break;
      const Lanes length = share * direction.length;
      const Lanes left = select((1 - length) * path_.defect < kSmallDefect, 0.0, 1 - length);
      const Lanes cost = path_.follow(length, left, barrier_.trial_values);
      const Barrier::Change change = barrier_.try_step(length, is_bound());
      const Lanes rise = cost - cost_ + change.barrier - 1e-13 * size();
      const Mask descends =
          (rise + change.priced - direction.priced <= 1e-2 * length * min(slope - direction.priced, 0.0)) &
          (change.errors.largest <= max(1.5 * errors_.largest, kTolerableError));
      const Mask mends = (error > 0.0) & (change.errors.sum + left * path_.defect <= (1 - 0.3 * length) * error) &
                         (rise <= length * (slope + abs(slope) + 3 * price));
      const Mask is_taken = is_waiting & is_finite(cost + change.errors.sum) & (descends | mends);
      if (!any(is_taken)) continue;
      path_.take_trial(is_taken, left);
      barrier_.take_trial(is_taken, length, direction.dual_length);
      cost_ = select(is_taken, cost, cost_);
      step.length = select(is_taken, length, step.length);
      if (share < 0.5) step.is_cut = step.is_cut | is_taken;
      is_waiting = is_waiting & !is_taken;
    }
    errors_ = barrier_.errors();
    return step;
  }

  /// Where Newton's model is not convex, first the curvature of the dynamics is left out, and then that of the
  /// constraints. They return after a number of steps that grows each time. Only after that does the damping rise.
  void adapt_model(const Mask& is_convex, const Step& step) {
    constexpr double kLongestWait = 5;
    constexpr double kLargeGain = 0.05;
    const Mask has_moved = step.length > 0.0;
    const Mask turns_away = active & is_bent_ & !is_convex;
    refusals_ += select(turns_away & is_newton_, 1.0, 0.0);
    waiting_ = select(turns_away, min(refusals_, kLongestWait), waiting_ - select(has_moved, 1.0, 0.0));
    const Mask returns = has_moved & (waiting_ <= 0.0) & (left_to_gain_ < kLargeGain * size());
    is_bent_ = (is_bent_ & !(turns_away & (system_.has_hard_constraints() ? !is_newton_ : !Mask{}))) | returns;
    is_newton_ = (is_newton_ & !turns_away) | returns;

    const Lanes raised = max(damping_ * select(has_moved, 3.0, 8.0), select(is_convex, 1e-5, 1e-4));
    const Lanes lowered = max(damping_ * select(damping_ < kSlightDamping, 0.01, 0.25), kLeastDamping);
    damping_ = select(active & !turns_away, select(has_moved & !step.is_cut, lowered, raised), damping_);
    short_steps_ = select(is_convex, select(step.length < 0.02, short_steps_ + 1, 0.0), short_steps_);
  }

  void adapt_barrier(const Mask& where, const Step& step) {
    constexpr double kMostRestarts = 3;
    const Lanes length = min(step.length, step.longest.dual_length);
    const Mask is_centred = where & (length > 0.3) & (left_to_gain_ <= 10 * max(errors_.gap, barrier_.gap()));
    const Lanes factor = select(length > 0.8, clamp(sqrt(errors_.gap / size()), 0.02, 0.1), 0.3);
    barrier_.aim_at(is_centred, max(min(barrier_.gap(), factor * errors_.gap), 0.2 * tolerance_ * size()));

    // Steps that a boundary cuts short, while far more is to gain than the barrier is worth, show that it is too weak.
    // The gain falls as the barrier grows, so they meet at about their geometric mean.
    const Mask is_jammed = where & (step.longest.length < 0.15) & (left_to_gain_ > 10 * barrier_.gap()) &
                           (!is_pulled_) & (restarts_ < kMostRestarts);
    if (!any(is_jammed) || path_.rows() == path_.equalities()) return;
    const Lanes gap = barrier_.gap() * min(2 * sqrt(left_to_gain_ / barrier_.gap()), 1e3);
    const Lanes room = 0.1 * min(gap / size(), 1.0);
    restarts_ += select(is_jammed, 1.0, 0.0);
    typical_ = select(is_jammed, max(typical_, gap), typical_);
    move_inside(select(is_jammed, room, 0.0));
    barrier_.centre(is_jammed, gap, room, is_bound());
    errors_ = barrier_.errors();
  }

  OptimalControls found_{kNan, {}};
  Lanes iterations_ = 0.0;
  Lanes cost_ = 0.0;
  Lanes typical_ = 0.0;  // a guess of the optimal cost's size
  Lanes feasible_start_ = kInfinity;
  Lanes left_to_gain_ = 0.0;
  Lanes step_size_ = 0.0;
  Lanes damping_ = kLeastDamping;
  Lanes refusals_ = 0.0;
  Lanes waiting_ = 0.0;
  Lanes short_steps_ = 0.0;
  Lanes restarts_ = 0.0;
  Mask is_newton_ = !Mask{};
  Mask is_bent_ = !Mask{};  // whether the curvature of the constraints counts
  Mask is_pulled_{};        // whether much of the model's gain comes from the equalities
  Barrier::Errors errors_;
  Scratch scratch_;
  const Shooting& shooting_;
  const System& system_;
  double tolerance_;
  int max_iterations_;
  OpenPath path_{shooting_, scratch_};
  Block costate_ = scratch_.take(system_.states());
  Barrier barrier_{path_.rows() - path_.equalities(), path_.equalities(), scratch_};
};

}  // namespace bellman
