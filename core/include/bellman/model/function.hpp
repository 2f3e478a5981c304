#pragma once

#include "bellman/model/problem.hpp"

namespace bellman {

/// A differentiable function of the state. It never changes, so threads share it.
class Function {
 public:
  virtual ~Function() = default;
  /// Returns the value, and writes the gradient unless that is empty.
  virtual Lanes evaluate(ConstBlock x, Block gradient) const = 0;
};

/// c_T, which is the value function at the horizon.
class TerminalCost final : public Function {
 public:
  explicit TerminalCost(const CostPart& cost) : cost_(cost) {}

  Lanes evaluate(ConstBlock x, Block gradient) const override {
    gradient.fill(0.0);
    return cost_.terminal_cost(x, 1, gradient);
  }

 private:
  const CostPart& cost_;
};

namespace discrete {

/// formula(x, gradient) as a Function.
template <class Formula> class FunctionOf final : public Function {
 public:
  explicit FunctionOf(Formula formula) : formula_(std::move(formula)) {}
  Lanes evaluate(ConstBlock x, Block gradient) const override { return formula_(x, gradient); }

 private:
  Formula formula_;
};

}  // namespace discrete
}  // namespace bellman
