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
  explicit TerminalCost(const Problem& problem) : problem_(problem) {}

  Lanes evaluate(ConstBlock x, Block gradient) const override {
    gradient.fill(0.0);
    return problem_.terminal_cost(x, 1, gradient);
  }

 private:
  const Problem& problem_;
};

}  // namespace bellman
