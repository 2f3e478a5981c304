#pragma once

#include <memory>
#include <vector>

#include "bellman/approximation/ansatz.hpp"
#include "bellman/model/system.hpp"

namespace bellman {

/// (1 - share) earlier + share later, and its gradient unless that is empty.
inline Lanes blend(const Function& earlier, const Function& later, double share, ConstBlock x, Block gradient) {
  const Lanes value = earlier.evaluate(x, gradient);
  if (share < 1e-12 || &earlier == &later) return value;
  Scratch scratch;
  const Block later_gradient = scratch.take(gradient.size());
  const Lanes later_value = later.evaluate(x, later_gradient);
  for (int i = 0; i < gradient.size(); ++i) gradient[i] += share * (later_gradient[i] - gradient[i]);
  return value + share * (later_value - value);
}

/// v_0 ... v_L at the value steps, and linear in time between them. v_L is the terminal cost.
class ValueFunctions {
 public:
  explicit ValueFunctions(const System& system)
      : time_(system.time()), fitted_(time_.value_steps()), terminal_(system.cost()) {}

  /// L.
  int steps() const { return time_.value_steps(); }
  void set(int l, std::shared_ptr<const Approximation> function) { fitted_[l] = std::move(function); }
  void repeat_first(int l) { fitted_[l] = fitted_[0]; }
  /// Null if v_l is not fitted yet, and from L on.
  const Approximation* fitted(int l) const { return l < steps() ? fitted_[l].get() : nullptr; }
  const Function& operator[](int l) const {
    return l < steps() ? static_cast<const Function&>(*fitted_[l]) : terminal_;
  }

  /// v(t, x), and its gradient in x unless that is empty.
  Lanes evaluate(double t, ConstBlock x, Block gradient) const {
    const int l = time_.step_at(t) / time_.stride;
    const double share = t / time_.time(time_.stride) - l;
    return blend((*this)[l], (*this)[l + 1], l < steps() ? share : 0, x, gradient);
  }

 private:
  TimeGrid time_;
  std::vector<std::shared_ptr<const Approximation>> fitted_;
  TerminalCost terminal_;
};

}  // namespace bellman
