#pragma once

#include "bellman/base/dense.hpp"
#include "bellman/model/stage.hpp"
#include "model/differences.hpp"
#include "model/probes.hpp"

/// One step of the discrete problem, expanded about the reference and the steady control, in
/// z = (x - reference, 1, u - steady control).
namespace bellman {

/// Drops the negative eigenvalues, in scaled units.
inline Matrix convex_part(const Matrix& hessian, const Vector& scale) {
  const Matrix scaled = scale.asDiagonal() * hessian * scale.asDiagonal();
  if (scaled.isZero(0) || dense::cholesky(scaled + 1e-9 * scaled.norm() * Matrix::Identity(scale.size(), scale.size())))
    return hessian;
  const dense::Spectrum spectrum = dense::symmetric_spectrum(scaled);
  const Matrix root =
      scale.cwiseInverse().asDiagonal() * spectrum.vectors * spectrum.values.cwiseMax(0).cwiseSqrt().asDiagonal();
  return dense::product(root, root.transpose());
}

class StageExpansion {
 public:
  explicit StageExpansion(const System& system)
      : system_(system),
        d_(system.states()),
        m_(system.controls()),
        scale_(stacked(system.scales().states, system.scales().controls)),
        probe_states_(domain_states(system, kLanes)),
        probe_controls_(controls_near(system, system.steady().control, 0.1, kLanes)) {
    for (int i = 0; i < d_ + m_; ++i) order_.push_back(i < d_ ? i : i + 1);
  }

  Matrix transition;  ///< (next - its reference, 1) = transition z.
  Matrix cost;        ///< z' cost z.

  void move_to(int k) {
    const Vector centre = stacked(reference(k), system_.steady().control);
    Scratch scratch;
    const Block next = scratch.take(d_);
    const Block gradient = scratch.take(d_ + m_);
    const Lanes probed = evaluate(k, probe_states_.block(0), probe_controls_.block(0), next, gradient);
    Vector signature = stacked(stacked(centre, reference(k + 1)), stacked(lane_of(next), lane_of({&probed, 1})));
    for (int lane = 0; lane < kLanes; ++lane) signature = stacked(signature, lane_of(gradient, lane));
    if (signature_.size() > 0 && signature == signature_) return;  // nothing depends on time here
    signature_ = signature;

    const Block z = broadcast(centre, scratch);
    cost = Matrix::Zero(d_ + m_ + 1, d_ + m_ + 1);
    cost(d_, d_) = evaluate(k, z.slice(0, d_), z.slice(d_, m_), next, gradient)[0];
    cost(order_, d_) = lane_of(gradient) / 2;
    cost(d_, order_) = lane_of(gradient).transpose() / 2;
    transition = Matrix::Zero(d_ + 1, d_ + m_ + 1);
    transition.col(d_) = stacked(lane_of(next) - reference(k + 1), Vector::Ones(1));
    transition(Eigen::seqN(0, d_), order_) = finite_part(flow_jacobian(k, z));
    bend(k, Vector::Zero(d_));
  }

  /// Writes the quadratic part of the cost. Where the next state has a price, the curvature of the dynamics counts too.
  void bend(int k, const Vector& price) {
    const Vector centre = stacked(reference(k), system_.steady().control);
    Scratch scratch;
    const Block next = scratch.take(d_);
    const ConstBlock seed = broadcast(price, scratch);
    const Matrix hessian = hessian_from_gradient(centre, scale_, [&](ConstBlock moved, Block slopes) {
      evaluate(k, moved.slice(0, d_), moved.slice(d_, m_), next, slopes, seed);
    });
    cost(order_, order_) = convex_part(finite_part(hessian), scale_) / 2;
    price_free_controls(k, centre);
  }

 private:
  Vector reference(int k) const { return system_.reference(system_.time().time(k)); }

  Lanes evaluate(int k, ConstBlock x, ConstBlock u, Block next, Block gradient, ConstBlock price = {}) const {
    const discrete::Stage stage(system_, k, k + 1);
    Scratch scratch;
    const discrete::Step step = stage.advance(k, x, u, next, scratch.take(stage.record_size()));
    Lanes sum = 0.0;
    gradient.fill(0.0);
    gradient.slice(0, price.size()).assign(price);
    stage.pull_back(step, gradient.slice(0, d_), gradient.slice(d_, m_), sum);
    return sum;
  }

  Matrix flow_jacobian(int k, ConstBlock z) const {
    const double t = system_.time().time(k);
    Scratch scratch;
    const Block record = scratch.take(system_.flow().record_size());
    system_.flow().step(t, z.slice(0, d_), z.slice(d_, m_), scratch.take(d_), record);
    return jacobian_from_adjoint(d_, d_ + m_, [&](ConstBlock seed, Block gradient) {
      gradient.slice(0, d_).assign(seed);
      system_.flow().step_adjoint(t, z.slice(0, d_), z.slice(d_, m_), record, gradient.slice(0, d_),
                                  gradient.slice(d_, m_));
    });
  }

  /// A control that only its bounds hold would get a gain without limit. It gets a small price instead.
  void price_free_controls(int k, const Vector& centre) {
    constexpr double kPrice = 0.01;  // of using its whole scale all the time, as a share of the typical cost
    if (system_.is_affine_quadratic()) return;
    Scratch scratch;
    const Block x = broadcast(centre.head(d_), scratch);
    const Matrix own =
        finite_part(hessian_from_gradient(centre.tail(m_), scale_.tail(m_), [&](ConstBlock u, Block slopes) {
          system_.cost().full_running_cost(system_.time().time(k), x, u, system_.time().step, scratch.zeros(d_),
                                           slopes);
        }));
    for (int j = 0; j < m_; ++j) {
      const double price = kPrice * system_.scales().cost / (system_.time().steps * square(scale_[d_ + j]));
      if (own(j, j) < 1e-9 * price) cost(d_ + 1 + j, d_ + 1 + j) += price;
    }
  }

  const System& system_;
  int d_;
  int m_;
  Vector scale_;
  std::vector<int> order_;  // where the entries of (x, u) stand in z
  Batch probe_states_;
  Batch probe_controls_;
  Vector signature_;
};

/// (x - centre, 1) from (x, 1).
inline Matrix shift_by(const Vector& centre) {
  Matrix shift = Matrix::Identity(centre.size() + 1, centre.size() + 1);
  shift.col(centre.size()).head(centre.size()) = -centre;
  return shift;
}

inline Matrix transformed(const Matrix& form, const Matrix& map) {
  const Matrix result = dense::product(map.transpose(), dense::product(form, map));
  return (result + result.transpose()) / 2;
}

}  // namespace bellman
