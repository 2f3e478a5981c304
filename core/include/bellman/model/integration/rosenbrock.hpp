#pragma once

#include "bellman/base/sparse_lu.hpp"
#include "bellman/model/problem.hpp"

namespace bellman {

/// A Rosenbrock-W method in the form that needs no product with the Jacobian J:
///   (I/(gamma h) - J) U_s = f(t + node_s h, x + sum a_sj U_j) + sum c_sj U_j / h,    next = x + sum m_s U_s.
struct RosenbrockTableau {
  static constexpr int kStages = 4;
  double gamma;
  double node[kStages];
  double a[kStages][kStages];
  double c[kStages][kStages];
  double m[kStages];
};

/// ROS34PW2 of Rang and Angermann (2005): L-stable, and of order 3 whatever matrix stands in for the Jacobian.
RosenbrockTableau ros34pw2();

/// The stiff integrator. J is the Jacobian at the reference state, the same for every sample and step.
template <class Dynamics> class Rosenbrock final : public Flow {
 public:
  Rosenbrock(const Dynamics& dynamics, const Matrix& jacobian, double step)
      : dynamics_(dynamics),
        d_(static_cast<int>(jacobian.rows())),
        h_(step),
        tableau_(ros34pw2()),
        forward_(stage_matrix(jacobian)),
        backward_(stage_matrix(jacobian.transpose())) {}

  /// The states of all stages but the first.
  int record_size() const override { return (kStages - 1) * d_; }

  void step(double t, ConstBlock x, ConstBlock u, Block next, Block record) const override {
    Scratch scratch;
    const Block increments = scratch.take(kStages * d_);
    const Block right_side = scratch.take(d_);
    for (int s = 0; s < kStages; ++s) {
      if (s > 0) combine(x, tableau_.a[s], 1, increments, s, record.slice((s - 1) * d_, d_));
      dynamics_.velocity(t + tableau_.node[s] * h_, stage_state(s, x, record), u, right_side);
      combine(right_side, tableau_.c[s], 1 / h_, increments, s, right_side);
      forward_.solve(right_side, increments.slice(s * d_, d_));
    }
    combine(x, tableau_.m, 1, increments, kStages, next);
  }

  void step_adjoint(double t, ConstBlock x, ConstBlock u, ConstBlock record, Block costate,
                    Block control_gradient) const override {
    Scratch scratch;
    const Block adjoints = scratch.take(kStages * d_);  // of the increments
    const Block seed = scratch.take(d_);
    const Block pulled = scratch.take(d_);
    for (int s = 0; s < kStages; ++s) {
      const double weight = tableau_.m[s];
      for (int i = 0; i < d_; ++i) adjoints[s * d_ + i] = weight * costate[i];
    }
    for (int s = kStages - 1; s >= 0; --s) {
      backward_.solve(adjoints.slice(s * d_, d_), seed);
      dynamics_.velocity_adjoint(t + tableau_.node[s] * h_, stage_state(s, x, record), u, seed, pulled,
                                 control_gradient);
      for (int j = 0; j < s; ++j) {
        const double a = tableau_.a[s][j];
        const double c = tableau_.c[s][j] / h_;
        for (int i = 0; i < d_; ++i) adjoints[j * d_ + i] += a * pulled[i] + c * seed[i];
      }
      for (int i = 0; i < d_; ++i) costate[i] += pulled[i];
    }
  }

 private:
  static constexpr int kStages = RosenbrockTableau::kStages;

  Matrix stage_matrix(const Matrix& jacobian) const {
    return Matrix::Identity(d_, d_) / (tableau_.gamma * h_) - jacobian;
  }

  ConstBlock stage_state(int s, ConstBlock x, ConstBlock record) const {
    return s == 0 ? x : record.slice((s - 1) * d_, d_);
  }

  /// result = base + scale * (the first `count` increments, weighted).
  void combine(ConstBlock base, const double* weights, double scale, ConstBlock increments, int count,
               Block result) const {
    for (int j = 0; j < count; ++j) {
      const double weight = scale * weights[j];
      for (int i = 0; i < d_; ++i) result[i] = base[i] + weight * increments[j * d_ + i];
      base = result;
    }
  }

  const Dynamics& dynamics_;
  int d_;
  double h_;
  RosenbrockTableau tableau_;
  SparseLu forward_;
  SparseLu backward_;
};

}  // namespace bellman
