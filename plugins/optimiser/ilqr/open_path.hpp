#pragma once

#include "bellman/optimise/optimiser.hpp"

namespace bellman {

/// States and controls that need not be a rollout, as in multiple shooting: each step may miss the next state by a
/// *defect*. A share of a Newton step takes that share off all defects. Its rows are, step after step, the finite
/// bounds and the hard constraints.
class OpenPath {
 public:
  OpenPath(const Shooting& shooting, Scratch& scratch)
      : shooting_(shooting),
        system_(shooting.system()),
        d_(system_.states()),
        m_(system_.controls()),
        steps_(shooting.steps()),
        states(scratch.take((steps_ + 1) * d_)),
        controls(scratch.take(steps_ * m_)),
        changes(scratch.take(controls.size())),
        gains(scratch.take(controls.size() * d_)),
        trial_states_(scratch.take(states.size())),
        trial_controls_(scratch.take(controls.size())),
        defects_(scratch.zeros(steps_ * d_)),
        record_(scratch.take(system_.flow().record_size())) {
    for (int j = 0; j < m_; ++j) {
      const Interval& range = system_.setup().bounds[j];
      if (std::isfinite(range.low)) bounds_.push_back({j, range.low, -1 / system_.scales().controls[j]});
      if (std::isfinite(range.high)) bounds_.push_back({j, range.high, 1 / system_.scales().controls[j]});
    }
    per_step_ = bounds() + (system_.has_hard_constraints() ? static_cast<int>(system_.setup().constraints.size()) : 0);
    is_bound_.resize(rows());
    for (int n = 0; n < steps_; ++n) std::fill_n(is_bound_.begin() + std::ptrdiff_t{n} * per_step_, bounds(), 1);
  }

  int rows_per_step() const { return per_step_; }
  int rows() const { return (steps_ - 1) * per_step_ + bounds() + constraints_after(steps_ - 1); }
  int equalities() const {
    return system_.has_hard_constraints() && shooting_.last() == system_.time().steps
               ? static_cast<int>(system_.setup().terminal_equalities.size())
               : 0;
  }
  bool is_bound(int row) const { return is_bound_[row] != 0; }

  /// The rollout of these controls, and its cost.
  Lanes begin(ConstBlock x, ConstBlock first_controls) {
    const discrete::Stage stage = shooting_.stage();
    Lanes cost = 0.0;
    controls.assign(first_controls);
    state(states, 0).assign(x);
    for (int n = 0; n < steps_; ++n) {
      system_.control_set().project(control(controls, n));
      stage.take(shooting_.first() + n, state(states, n), control(controls, n), state(states, n + 1), record_, cost);
    }
    cost += shooting_.final_cost().evaluate(state(states, steps_), {});
    return select(is_finite(state(states, steps_)), cost, kNan);
  }

  /// In place of a rollout that is of no use, the states go straight to the reference under the steady control.
  void go_straight(const Mask& where) {
    const ConstBlock x = state(states, 0);
    is_lost_ = where;
    for (int n = 1; any(where) && n <= steps_; ++n) {
      const Vector goal = system_.reference(system_.time().time(shooting_.first() + n));
      for (int i = 0; i < d_; ++i) {
        const double share = i < system_.space().own().end ? static_cast<double>(n) / steps_ : 0;
        state(states, n)[i] = select(where, x[i] + share * (goal[i] - x[i]), state(states, n)[i]);
      }
      for (int j = 0; j < m_; ++j)
        control(controls, n - 1)[j] = select(where, system_.steady().control[j], control(controls, n - 1)[j]);
    }
  }

  /// Moves the controls at least so far inside their bounds, as a share of their scales. The states stay, since an
  /// unstable system would not follow. Returns whether the path has changed since its rollout, and then updates the
  /// cost.
  bool move_inside(const Lanes& room, Lanes& cost_before) {
    Mask has_moved = std::exchange(is_lost_, {});
    for (int n = 0; n < steps_; ++n) {
      for (const Bound& bound : bounds_) {
        Lanes& u = control(controls, n)[bound.control];
        const Mask is_close = (u - bound.at) * bound.slope > -room;
        u = select(is_close, bound.at - room / bound.slope, u);
        has_moved = has_moved | is_close;
      }
    }
    if (!any(has_moved)) return false;
    const discrete::Stage stage = shooting_.stage();
    Lanes cost = shooting_.final_cost().evaluate(state(states, steps_), {});
    Scratch scratch;
    const Block miss = scratch.take(d_);
    Lanes sum = 0.0;
    for (int n = 0; n < steps_; ++n) {
      system_.space().remember(control(controls, n), state(states, n + 1));
      stage.take(shooting_.first() + n, state(states, n), control(controls, n), miss, record_, cost);
      for (int i = 0; i < d_; ++i) {
        miss[i] -= state(states, n + 1)[i];
        sum += abs(miss[i]) * (1 / system_.scales().states[i]);
      }
      assign_where(has_moved, miss, state(defects_, n));
    }
    defect = select(has_moved, sum, defect);
    open_ = select(has_moved, select(sum > 0.0, 1.0, 0.0), open_);
    cost_before = select(has_moved, cost, cost_before);
    return true;
  }

  void measure(Block values) const { measure(states, controls, values); }

  /// Follows a share of the step into the trial path, and returns its cost.
  /// @param left  the share of the defects that stays.
  Lanes follow(const Lanes& length, const Lanes& left, Block values) {
    constexpr double kToBoundary = 0.999;
    const discrete::Stage stage = shooting_.stage();
    const Lanes open = open_ * left;
    const bool is_open = any(open > 0.0);
    state(trial_states_, 0).assign(state(states, 0));
    Lanes cost = 0.0;
    for (int n = 0; n < steps_; ++n) {
      const ConstBlock x = state(trial_states_, n);
      const Block next = state(trial_states_, n + 1);
      const Block u = control(trial_controls_, n);
      for (int j = 0; j < m_; ++j) {
        Lanes change = length * changes[n * m_ + j];
        for (int i = 0; i < d_; ++i) change += gains[(n * m_ + j) * d_ + i] * (x[i] - states[n * d_ + i]);
        u[j] = controls[n * m_ + j] + change;
      }
      for (const Bound& bound : bounds_) {
        const Lanes furthest = bound.at + (1 - kToBoundary) * (controls[n * m_ + bound.control] - bound.at);
        u[bound.control] = select((u[bound.control] - furthest) * bound.slope > 0.0, furthest, u[bound.control]);
      }
      stage.take(shooting_.first() + n, x, u, next, record_, cost);
      for (int i = 0; is_open && i < d_; ++i) next[i] -= select(open > 0.0, open * defects_[n * d_ + i], 0.0);
    }
    measure(trial_states_, trial_controls_, values);
    const ConstBlock last = state(trial_states_, steps_);
    return select(is_finite(last), cost + shooting_.final_cost().evaluate(last, {}), kNan);
  }

  void take_trial(const Mask& where, const Lanes& left) {
    assign_where(where, trial_states_, states);
    assign_where(where, trial_controls_, controls);
    open_ = select(where, open_ * left, open_);
    defect = select(where, defect * left, defect);
  }

  /// Adds the rows of step k to an expansion in (next, u), and moves that from the next state to where the step ends.
  void add_rows(int k, ConstBlock pushes, ConstBlock stiffness, ConstBlock multipliers, const Mask& is_bent,
                Block gradient, Block hessian) const {
    const int n = k - shooting_.first();
    const int size = d_ + m_;
    int row = n * per_step_;
    for (const Bound& bound : bounds_) {
      gradient[d_ + bound.control] += pushes[row] * bound.slope;
      hessian[(d_ + bound.control) * (size + 1)] += stiffness[row++] * square(bound.slope);
    }
    if (const int count = constraints_after(n); count > 0) {
      Scratch scratch;
      const Block all = scratch.take(3 * count);
      for (int c = 0; c < count; ++c, ++row) {
        const double unit = 1 / system_.scales().constraints[c];
        all[c] = pushes[row] * unit;
        all[count + c] = stiffness[row] * square(unit);
        all[2 * count + c] = select(is_bent, multipliers[row] * unit, 0.0);
      }
      const ConstBlock end = discrete::still_remembering(system_, state(states, n), state(states, n + 1), scratch);
      system_.constraint_set().constraints_adjoint(system_.time().time(k + 1), end, control(controls, n),
                                                   all.slice(0, count), gradient.slice(0, d_), gradient.slice(d_, m_));
      discrete::add_constraint_curvature(system_, k, end, control(controls, n), all.slice(count, count),
                                         all.slice(2 * count, count), hessian);
    }
    for (int j = 0; any(open_ > 0.0) && j < d_; ++j) {
      const Lanes miss = select(open_ > 0.0, open_ * defects_[n * d_ + j], 0.0);
      for (int i = 0; i < size; ++i) gradient[i] += hessian[j * size + i] * miss;
    }
  }

 private:
  struct Bound {
    int control;
    double at;
    double slope;  // of its row
  };

  int bounds() const { return static_cast<int>(bounds_.size()); }
  int constraints_after(int n) const {
    return system_.has_hard_constraints() ? system_.constraints_after(shooting_.first() + n) : 0;
  }
  Block state(Block all, int n) const { return all.slice(n * d_, d_); }
  Block control(Block all, int n) const { return all.slice(n * m_, m_); }

  void measure(Block xs, Block us, Block values) const {
    for (int n = 0, row = 0; n < steps_; ++n) {
      for (const Bound& bound : bounds_) values[row++] = (us[n * m_ + bound.control] - bound.at) * bound.slope;
      const Block own = values.slice(row, constraints_after(n));
      if (own.empty()) continue;
      Scratch scratch;
      system_.constraint_set().constraint_values(
          system_.time().time(shooting_.first() + n + 1),
          discrete::still_remembering(system_, state(xs, n), state(xs, n + 1), scratch), control(us, n), own);
      for (int c = 0; c < own.size(); ++c) values[row++] *= 1 / system_.scales().constraints[c];
    }
  }

  const Shooting& shooting_;
  const System& system_;
  int d_;
  int m_;
  int steps_;

 public:
  Block states;
  Block controls;
  Block changes;  ///< The law of the step, which a sweep writes.
  Block gains;
  Lanes defect = 0.0;  ///< The sum of all, in the states' scales.

  auto lane_state() { return std::tie(states, controls, defect, open_, defects_); }

 private:
  Lanes open_ = 0.0;  // the share of `defects_` that is left
  Mask is_lost_{};
  Block trial_states_;
  Block trial_controls_;
  Block defects_;
  Block record_;
  std::vector<Bound> bounds_;
  std::vector<char> is_bound_;  // for each row
  int per_step_ = 0;
};

}  // namespace bellman
