#pragma once

#include <cmath>

#include "bellman/expr/traced.hpp"
#include "bellman/model/function.hpp"
#include "bellman/model/system.hpp"

namespace bellman {

/// A cost, discounted to t = 0.
class DiscountedCost final : public CostPart {
 public:
  /// @param tail  for an infinite horizon, gives the terminal cost. Null takes none.
  DiscountedCost(const CostPart& own, const Model& model, std::shared_ptr<const Function> tail)
      : own_(own),
        tail_(std::move(tail)),
        rate_(model.horizon().rate),
        at_end_(discount(model.setup().horizon)),
        is_infinite_(model.is_infinite()) {}

  Lanes running_cost(double t, ConstBlock x, double weight, Block gradient) const override {
    const double factor = discount(t);
    return factor * own_.running_cost(t, x, factor * weight, gradient);
  }
  Lanes full_running_cost(double t, ConstBlock x, ConstBlock u, double weight, Block state_gradient,
                          Block control_gradient) const override {
    const double factor = discount(t);
    return factor * own_.full_running_cost(t, x, u, factor * weight, state_gradient, control_gradient);
  }
  Matrix control_weight(double t) const override { return discount(t) * own_.control_weight(t); }

  Lanes terminal_cost(ConstBlock x, double weight, Block gradient) const override {
    if (!is_infinite_) return at_end_ * own_.terminal_cost(x, at_end_ * weight, gradient);
    if (!tail_) return 0.0;
    Scratch scratch;
    const Block slopes = scratch.take(gradient.size());
    const Lanes value = tail_->evaluate(x, slopes);
    for (int i = 0; i < gradient.size(); ++i) gradient[i] += at_end_ * weight * slopes[i];
    return at_end_ * value;
  }

  bool add_hessian(double t, ConstBlock x, ConstBlock u, ConstBlock costate, double weight,
                   Block hessian) const override {
    const double factor = discount(t);
    Scratch scratch;
    const Block own = scratch.take(costate.size());
    for (int i = 0; i < own.size(); ++i) own[i] = costate[i] * (1 / factor);
    return own_.add_hessian(t, x, u, own, factor * weight, hessian);
  }

  bool trace_terminal_cost(In<Traced> x, Traced& result) const override {
    if (!own_.trace_terminal_cost(x, result)) return false;
    result *= at_end_;
    return true;
  }

 private:
  /// It never reaches 0, so that R stays positive definite.
  double discount(double t) const { return rate_ == 0 ? 1 : std::exp(-std::min(rate_ * t, 200.0)); }

  const CostPart& own_;
  std::shared_ptr<const Function> tail_;
  double rate_;
  double at_end_;
  bool is_infinite_;
};

}  // namespace bellman
