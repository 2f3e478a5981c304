#include "model/greedy_search.hpp"

#include "bellman/model/box_quadratic.hpp"

namespace bellman::discrete {
namespace {

class ControlSearch {
 public:
  ControlSearch(const Model& model, const ControlObjective& objective, Block u)
      : model_(model), objective_(objective), m_(u.size()), u_(u) {}

  void run() {
    constexpr int kMostSteps = 20;
    for (int j = 0; j < m_; ++j) u_[j] = model_.steady().control[j];
    value_ = objective_(u_, gradient_);
    const Mask is_defined = is_finite(value_) & is_finite(gradient_);
    Mask is_moving = is_defined;
    for (int step = 0; step < kMostSteps && any(is_moving); ++step)
      is_moving = search_along(is_moving & find_direction());
    for (Lanes& each : u_) each = select(is_defined, each, kNan);
  }

 private:
  const Interval& bounds(int j) const { return model_.setup().bounds[j]; }
  double scale(int j) const { return model_.scales().controls[j]; }

  /// Returns where the Newton step is worth taking.
  Mask find_direction() {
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
    box_.minimise(hessian_, gradient_, low_, high_, direction_);
    Mask is_long{};
    for (int j = 0; j < m_; ++j) is_long = is_long | (abs(direction_[j]) > 1e-7 * scale(j));
    return is_long;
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
  int m_;
  Block u_;
  Block gradient_ = scratch_.take(m_);
  Block trial_ = scratch_.take(m_);
  Block trial_gradient_ = scratch_.take(m_);
  Block hessian_ = scratch_.take(m_ * m_);
  Block low_ = scratch_.take(m_);
  Block high_ = scratch_.take(m_);
  Block direction_ = scratch_.take(m_);
  BoxQuadratic box_{m_, scratch_};
};

}  // namespace

void search_control(const Model& model, const ControlObjective& objective, Block u) {
  ControlSearch(model, objective, u).run();
}

}  // namespace bellman::discrete
