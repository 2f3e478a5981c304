#include "bellman/model/defined_control.hpp"
#include "model/greedy_parts.hpp"

namespace bellman::discrete {
namespace {

class ControlSearch {
 public:
  ControlSearch(const Model& model, const ControlObjective& objective, const std::vector<Interval>& limits, Block u)
      : model_(model), objective_(objective), limits_(limits), m_(u.size()), u_(u) {}

  void run(double t, ConstBlock x) {
    constexpr int kMostSteps = 20;
    // Where the objective is undefined at the steady control, it tries far below that, and far above.
    Mask is_defined{};
    for (const double side : {0, -1, 1}) {
      if (!any(!is_defined)) break;
      for (int j = 0; j < m_; ++j)
        u_[j] = select(is_defined, u_[j],
                       std::clamp(model_.steady().control[j] + 2 * side * scale(j), bounds(j).low, bounds(j).high));
      value_ = objective_(u_, gradient_);
      is_defined = is_finite(value_) & is_finite(gradient_);
    }
    // The next value may be undefined too, if it is the terminal cost.
    for (const bool could_end : {false, model_.setup().is_discrete()}) {
      if (!any(is_finite(x) & !is_defined)) break;
      trial_.assign(u_);
      keep_defined(model_, t, x, trial_, could_end);
      assign_where(!is_defined, trial_, u_);
      value_ = objective_(u_, gradient_);
      is_defined = is_finite(value_) & is_finite(gradient_);
    }
    Mask is_moving = is_defined;
    for (int step = 0; step < kMostSteps && any(is_moving); ++step) is_moving = search_along(find_direction(is_moving));
    for (Lanes& each : u_) each = select(is_defined, each, kNan);
  }

 private:
  static constexpr double kShort = 1e-5;

  const Interval& bounds(int j) const { return limits_[j]; }
  double scale(int j) const { return model_.scales().controls[j]; }

  /// Returns where the Newton step needs a line search.
  Mask find_direction(const Mask& where) {
    constexpr double kReach = 4;  // in scales, so that a flat objective gives a finite step
    trial_.assign(u_);
    for (int j = 0; j < m_; ++j) {
      const Lanes offset = select(u_[j] + 1e-6 * scale(j) > bounds(j).high, -1e-6, 1e-6) * scale(j);
      trial_[j] = u_[j] + offset;
      objective_(trial_, trial_gradient_);
      trial_[j] = u_[j];
      for (int i = 0; i < m_; ++i) hessian_[j * m_ + i] = (trial_gradient_[i] - gradient_[i]) / offset;
      const Lanes reach = kReach * scale(j) + abs(u_[j] - model_.steady().control[j]);
      low_[j] = max(bounds(j).low - u_[j], -reach);
      high_[j] = min(bounds(j).high - u_[j], reach);
    }
    solve_in_box();
    Lanes size = 0.0;
    for (int j = 0; j < m_; ++j) size += abs(direction_[j]) / scale(j);
    // What a short step gains is lost in rounding, so it is taken on trust, and is the last.
    for (int j = 0; j < m_; ++j)
      u_[j] = select(where & (size <= kShort), clamp(u_[j] + direction_[j], bounds(j).low, bounds(j).high), u_[j]);
    return where & (size > kShort);
  }

  /// Projected Gauss-Seidel, which is short enough to have a twin in C. It descends where the curvature is negative
  /// too.
  void solve_in_box() {
    constexpr int kMostPasses = 200;
    direction_.fill(0.0);
    Mask is_open = !Mask{};
    for (int pass = 0; pass < (m_ == 1 ? 1 : kMostPasses) && any(is_open); ++pass) {
      Lanes change = 0.0;
      Lanes size = 0.0;
      for (int j = 0; j < m_; ++j) {
        Lanes slope = gradient_[j];
        for (int i = 0; i < m_; ++i) slope += i == j ? 0.0 : hessian_[j * m_ + i] * direction_[i];
        const Lanes own = clamp(select(slope == 0.0, 0.0, -slope / abs(hessian_[j * m_ + j])), low_[j], high_[j]);
        change += abs(own - direction_[j]) / scale(j);
        size += abs(own) / scale(j);
        direction_[j] = select(is_open, own, direction_[j]);
      }
      is_open = is_open & (change > kShort * size);
    }
  }

  /// Returns where it has moved.
  Mask search_along(const Mask& where) {
    constexpr int kMostHalvings = 10;
    Mask is_waiting = where;
    for (int halvings = 0; halvings < kMostHalvings && any(is_waiting); ++halvings) {
      for (int j = 0; j < m_; ++j)
        trial_[j] = clamp(u_[j] + std::ldexp(1, -halvings) * direction_[j], bounds(j).low, bounds(j).high);
      const Lanes value = objective_(trial_, trial_gradient_);
      const Mask is_better = is_waiting & (value < value_) & is_finite(trial_gradient_);
      value_ = select(is_better, value, value_);
      assign_where(is_better, trial_, u_);
      assign_where(is_better, trial_gradient_, gradient_);
      is_waiting = is_waiting & !is_better;
    }
    return where & !is_waiting;
  }

  Lanes value_ = 0.0;
  Scratch scratch_;
  const Model& model_;
  const ControlObjective& objective_;
  const std::vector<Interval>& limits_;
  int m_;
  Block u_;
  Block gradient_ = scratch_.take(m_);
  Block trial_ = scratch_.take(m_);
  Block trial_gradient_ = scratch_.take(m_);
  Block hessian_ = scratch_.take(m_ * m_);
  Block low_ = scratch_.take(m_);
  Block high_ = scratch_.take(m_);
  Block direction_ = scratch_.take(m_);
};

}  // namespace

void search_control(const Model& model, double t, ConstBlock x, const ControlObjective& objective,
                    const std::vector<Interval>& limits, Block u) {
  ControlSearch(model, objective, limits, u).run(t, x);
}

}  // namespace bellman::discrete
