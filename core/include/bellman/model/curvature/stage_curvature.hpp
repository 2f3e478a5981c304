#pragma once

#include "bellman/model/stage.hpp"

namespace bellman::discrete {

/// Pulls a Hessian back through a stage. Matrices are over z = (x, u), row after row.
///
/// The curvature of the dynamics enters like that of the cost: the trapezoid rule is applied to the Hessian of
/// l + costate' f.  That is accurate to second order in the step, and far cheaper than differentiating the integrator
/// twice. Gradients stay exact, so it bears on the speed of a solve and not on its result.
class StageCurvature {
 public:
  StageCurvature(const System& system, Scratch& scratch)
      : system_(system),
        d_(system.states()),
        n_(d_ + system.controls()),
        jacobian_(scratch.take(d_ * n_)),
        product_(scratch.take(n_ * n_)),
        costate_(scratch.take(d_)) {}

  /// The previous controls of the next state are this step's controls, so their curvature moves there. It comes first.
  void forget_previous(Block hessian) const {
    for (int i = system_.space().previous().first; i < d_; ++i) {
      const int to = d_ + system_.space().control_in(i);
      for (int c = 0; c < n_; ++c) hessian[to * n_ + c] += std::exchange(hessian[i * n_ + c], 0.0);
      for (int r = 0; r < n_; ++r) hessian[r * n_ + to] += std::exchange(hessian[r * n_ + i], 0.0);
    }
  }

  /// @param later, earlier  the costates at both ends, which weigh the dynamics. Zeros give Gauss-Newton.
  /// @param hessian  of all later cost in (next, u), and afterwards with the step's cost in (x, u).
  void pull_back(const Step& step, ConstBlock later, ConstBlock earlier, Block hessian) const {
    const Stage stage(system_, step.k, step.k + 1);
    if (stage.end_weight() > 0) {
      Scratch scratch;
      add_point(system_.time().time(step.k + 1) - system_.inset(), stage.end_of(step, scratch), step.u, later,
                stage.end_weight(), hessian);
    }
    for (int j = stage.substeps() - 1; j >= 0; --j) {
      const Substep part = stage.substep(step, j);
      system_.substep_flow().step_jacobian(part.t, part.x, step.u, part.record, jacobian_);
      transform(hessian);
      const double share = stage.end_weight() == 0 ? 1 : static_cast<double>(j) / stage.substeps();
      for (int i = 0; i < d_; ++i) costate_[i] = earlier[i] + share * (later[i] - earlier[i]);
      add_point(part.t + system_.inset(), part.x, step.u, costate_, stage.start_weight(j), hessian);
    }
  }

 private:
  /// H becomes F'HF, where F has the Jacobian on top of (0, I).
  void transform(Block hessian) const {
    multiply_rows<false>(hessian, product_);
    multiply_rows<true>(product_, hessian);
    for (int i = 0; i < n_; ++i) {
      for (int j = 0; j < i; ++j) hessian[j * n_ + i] = hessian[i * n_ + j];
    }
  }

  /// result = a'F.
  template <bool kLowerOnly> void multiply_rows(ConstBlock a, Block result) const {
    constexpr int kRows = kRegisterLanes == 8 ? 4 : 2;
    int i = 0;
    for (; i + kRows <= n_; i += kRows) multiply_strip<kRows>(a, i, kLowerOnly ? i + kRows : n_, result);
    for (; i < n_; ++i) multiply_strip<1>(a, i, kLowerOnly ? i + 1 : n_, result);
  }

  template <int kRows> void multiply_strip(ConstBlock a, int i, int columns, Block result) const {
    constexpr int kColumns = kRegisterLanes == 8 ? 4 : 2;
    int j = 0;
    for (; j + kColumns <= columns; j += kColumns) multiply_tile<kRows, kColumns>(a, i, j, result);
    for (; j < columns; ++j) multiply_tile<kRows, 1>(a, i, j, result);
  }

  /// Its sums stay in registers.
  template <int kRows, int kColumns> void multiply_tile(ConstBlock a, int i, int j, Block result) const {
    Lanes tile[kRows][kColumns];
    for (int r = 0; r < kRows; ++r) {
      for (int c = 0; c < kColumns; ++c) tile[r][c] = j + c < d_ ? Lanes(0.0) : a[(j + c) * n_ + i + r];
    }
    for (int k = 0; k < d_; ++k) {
      for (int r = 0; r < kRows; ++r) {
        for (int c = 0; c < kColumns; ++c) tile[r][c] += a[k * n_ + i + r] * jacobian_[k * n_ + j + c];
      }
    }
    for (int r = 0; r < kRows; ++r) {
      for (int c = 0; c < kColumns; ++c) result[(i + r) * n_ + j + c] = tile[r][c];
    }
  }

  void add_point(double t, ConstBlock x, ConstBlock u, ConstBlock costate, double weight, Block hessian) const {
    if (!system_.cost().add_hessian(t, x, u, costate, weight, hessian))
      add_differences(t, x, u, costate, weight, hessian);
  }

  void add_differences(double t, ConstBlock x, ConstBlock u, ConstBlock costate, double weight, Block hessian) const {
    Scratch scratch;
    const Block z = scratch.take(n_);
    const Block base = scratch.take(n_);
    const Block moved = scratch.take(n_);
    const auto differentiate = [&](Block gradient) {
      const Block in_u = gradient.slice(d_, u.size());
      in_u.fill(0.0);
      system_.dynamics().velocity_adjoint(t, z.slice(0, d_), z.slice(d_, u.size()), costate, gradient.slice(0, d_),
                                          in_u);
      if (system_.is_affine_quadratic()) {
        system_.cost().running_cost(t, z.slice(0, d_), 1, gradient.slice(0, d_));
      } else {
        system_.cost().full_running_cost(t, z.slice(0, d_), z.slice(d_, u.size()), 1, gradient.slice(0, d_), in_u);
      }
    };
    z.slice(0, d_).assign(x);
    z.slice(d_, u.size()).assign(u);
    differentiate(base);
    for (int i = 0; i < n_; ++i) {
      const Lanes own = z[i];
      Lanes offset = 1e-6 * (i < d_ ? system_.scales().states[i] : system_.scales().controls[i - d_]);
      if (i >= d_) offset = select(own + offset > system_.setup().bounds[i - d_].high, -offset, offset);
      z[i] = own + offset;
      differentiate(moved);
      z[i] = own;
      const Lanes factor = weight / offset;
      for (int j = 0; j <= i; ++j) {
        Lanes entry = factor * (moved[j] - base[j]);
        if (j >= d_ && system_.is_affine_quadratic())
          entry += 2 * weight * system_.weight(system_.time().step_at(t))(i - d_, j - d_);
        hessian[j * n_ + i] = hessian[i * n_ + j] += select(is_finite(entry), entry, 0.0);
      }
    }
  }

  const System& system_;
  int d_;
  int n_;
  Block jacobian_;
  Block product_;
  Block costate_;
};

}  // namespace bellman::discrete
