#pragma once

#include "bellman/model/problem.hpp"

namespace bellman {

/// The classical fourth-order method. `Dynamics` is the problem's final class, so that its velocity inlines.
template <class Dynamics> class RungeKutta final : public Flow {
 public:
  RungeKutta(const Dynamics& dynamics, int states, double step) : dynamics_(dynamics), d_(states), h_(step) {}

  /// The states of stages 2 to 4.
  int record_size() const override { return 3 * d_; }

  void step(double t, ConstBlock x, ConstBlock u, Block next, Block record) const override {
    Scratch scratch;
    const Block slope = scratch.take(d_);
    ConstBlock stage = x;
    ConstBlock sum = x;
    for (int s = 0; s < 3; ++s) {
      dynamics_.velocity(t + kNodes[s] * h_, stage, u, slope);
      const Block following = record.slice(s * d_, d_);
      const double weight = kWeights[s] * h_;
      const double reach = kNodes[s + 1] * h_;
      for (int i = 0; i < d_; ++i) {
        const Lanes k = slope[i];
        next[i] = sum[i] + weight * k;
        following[i] = x[i] + reach * k;
      }
      stage = following;
      sum = next;
    }
    dynamics_.velocity(t + h_, stage, u, slope);
    const double weight = kWeights[3] * h_;
    for (int i = 0; i < d_; ++i) next[i] += weight * slope[i];
  }

  void step_adjoint(double t, ConstBlock x, ConstBlock u, ConstBlock record, Block costate,
                    Block control_gradient) const override {
    Scratch scratch;
    const Block seed = scratch.take(d_);    // the adjoint of a stage's slope
    const Block pulled = scratch.take(d_);  // the adjoint of a stage's state
    const Block total = scratch.take(d_);
    const double last_weight = kWeights[3] * h_;
    for (int i = 0; i < d_; ++i) seed[i] = last_weight * costate[i];
    ConstBlock sum = costate;
    for (int s = 3; s > 0; --s) {
      dynamics_.velocity_adjoint(t + kNodes[s] * h_, record.slice((s - 1) * d_, d_), u, seed, pulled, control_gradient);
      const double weight = kWeights[s - 1] * h_;
      const double reach = kNodes[s] * h_;
      for (int i = 0; i < d_; ++i) {
        const Lanes amount = pulled[i];
        total[i] = sum[i] + amount;
        seed[i] = weight * costate[i] + reach * amount;
      }
      sum = total;
    }
    dynamics_.velocity_adjoint(t, x, u, seed, pulled, control_gradient);
    for (int i = 0; i < d_; ++i) costate[i] = total[i] + pulled[i];
  }

 private:
  static constexpr double kNodes[] = {0, 0.5, 0.5, 1};
  static constexpr double kWeights[] = {1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6};

  const Dynamics& dynamics_;
  int d_;
  double h_;
};

}  // namespace bellman
