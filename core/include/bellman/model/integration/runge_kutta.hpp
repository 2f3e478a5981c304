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

  /// Dynamics that list the entries of their Jacobian in (x, u) are differentiated forwards, which skips the zeros.
  void step_jacobian(double t, ConstBlock x, ConstBlock u, ConstBlock record, Block jacobian) const override {
    if constexpr (requires { dynamics_.jacobian_rows(); }) {
      Scratch scratch;
      const Block entries = scratch.take(dynamics_.jacobian_rows().size());
      const Block tangents = scratch.take(2 * jacobian.size());  // of the stage's state, and of the next one's
      const auto tangent = [&](int s) { return tangents.slice(s % 2 * jacobian.size(), jacobian.size()); };
      for (int s = 0; s < 4; ++s) {
        dynamics_.jacobian_entries(t + kNodes[s] * h_, s == 0 ? x : record.slice((s - 1) * d_, d_), u, entries);
        for (int i = 0; i < d_; ++i) push_row(s, i, entries, tangent(s), tangent(s + 1), jacobian);
      }
    } else {
      Flow::step_jacobian(t, x, u, record, jacobian);
    }
  }

 private:
  /// Row i of the tangent of stage s's slope goes into the next stage's tangent, and into the sum.
  void push_row(int s, int i, ConstBlock entries, ConstBlock tangent, Block following, Block sum) const {
    const auto& rows = dynamics_.jacobian_rows();
    const int width = sum.size() / d_;
    const Block slope = following.slice(i * width, width);
    const Block total = sum.slice(i * width, width);
    slope.fill(0.0);
    for (int e = rows.starts[i]; e < rows.starts[i + 1]; ++e) {
      const int column = rows.columns[e];
      const Lanes& entry = entries[e];
      if (s == 0 || column >= d_) {
        slope[column] += entry;
      } else {
        for (int c = 0; c < width; ++c) slope[c] += entry * tangent[column * width + c];
      }
    }
    const double weight = kWeights[s] * h_;
    const double reach = s < 3 ? kNodes[s + 1] * h_ : 0;
    for (int c = 0; c < width; ++c) {
      total[c] = s == 0 ? weight * slope[c] : total[c] + weight * slope[c];
      slope[c] *= reach;
    }
    slope[i] += 1.0;
    if (s == 0) total[i] += 1.0;
  }

  static constexpr double kNodes[] = {0, 0.5, 0.5, 1};
  static constexpr double kWeights[] = {1.0 / 6, 1.0 / 3, 1.0 / 3, 1.0 / 6};

  const Dynamics& dynamics_;
  int d_;
  double h_;
};

}  // namespace bellman
