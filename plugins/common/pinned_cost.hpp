#pragma once

#include <bellman/optimise/shooting.hpp>

namespace bellman::discrete {

/// A cost that holds some controls where a plan has them, so that any optimiser can improve the others.
class PinnedCost final : public CostPart {
 public:
  PinnedCost(const Shooting& shooting, const std::vector<int>& pinned, ConstBlock plan)
      : shooting_(shooting), own_(shooting.system().cost()), pinned_(pinned), plan_(plan) {}

  Lanes running_cost(double t, ConstBlock x, double weight, Block gradient) const override {
    return own_.running_cost(t, x, weight, gradient);
  }
  Lanes terminal_cost(ConstBlock x, double weight, Block gradient) const override {
    return own_.terminal_cost(x, weight, gradient);
  }
  Matrix control_weight(double t) const override { return own_.control_weight(t); }

  Lanes full_running_cost(double t, ConstBlock x, ConstBlock u, double weight, Block state_gradient,
                          Block control_gradient) const override {
    const int n =
        std::clamp(static_cast<int>(t / shooting_.system().time().step) - shooting_.first(), 0, shooting_.steps() - 1);
    Lanes cost = own_.full_running_cost(t, x, u, weight, state_gradient, control_gradient);
    for (const int j : pinned_) {
      const Lanes offset = u[j] - plan_[n * u.size() + j];
      cost += stiffness(j) * square(offset);
      if (!control_gradient.empty()) control_gradient[j] += 2 * weight * stiffness(j) * offset;
    }
    return cost;
  }

  bool add_hessian(double t, ConstBlock x, ConstBlock u, ConstBlock costate, double weight,
                   Block hessian) const override {
    if (!own_.add_hessian(t, x, u, costate, weight, hessian)) return false;
    for (const int j : pinned_) hessian[(x.size() + j) * (x.size() + u.size() + 1)] += 2 * weight * stiffness(j);
    return true;
  }

 private:
  double stiffness(int j) const {
    const System& system = shooting_.system();
    return 1e8 * system.scales().cost / system.time().horizon() / square(system.scales().controls[j]);
  }

  const Shooting& shooting_;
  const CostPart& own_;
  const std::vector<int>& pinned_;
  ConstBlock plan_;
};

}  // namespace bellman::discrete
