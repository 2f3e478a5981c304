#include <fmt/format.h>

#include <cmath>

#include "bellman/base/dense.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/riccati/values.hpp"
#include "riccati/shared_terms.hpp"

namespace bellman {
namespace {

using dense::product;

/// [A, -B R^-1 B'; -Q, -A'] for the state [x; 1], frozen in the middle of `stride` steps from step k.
Matrix hamiltonian(const System& system, int k, int stride) {
  const int d = system.states();
  const int n = d + 1;
  const double t = system.time().time(k) + system.time().time(stride) / 2;
  const Vector reference = system.reference(t);
  const LinearDynamics linear = linearise(system.definition(), t, reference, system.controls());
  Matrix h = Matrix::Zero(2 * n, 2 * n);
  h.topLeftCorner(d, d) = linear.a;
  h.col(d).head(d) = linear.drift;
  h.bottomRightCorner(n, n) = -h.topLeftCorner(n, n).transpose();
  const Matrix r = system.step_weight(k + stride / 2) / system.time().step;
  h.block(0, n, d, d) = -product(linear.b, dense::solve(r, linear.b.transpose()));
  h.bottomLeftCorner(n, n) = -running_cost_expansion(system, t);
  return h;
}

}  // namespace

// The exponential of a stiff Hamiltonian overflows, so it is taken over a short time. Doubling that is stable.
RiccatiMap exact_step(const Matrix& hamiltonian, double step) {
  const Eigen::Index n = hamiltonian.rows() / 2;
  const int doublings = std::max(0, std::ilogb(step * hamiltonian.cwiseAbs().rowwise().sum().maxCoeff() + 1e-300));
  const Matrix back = dense::exponential(-std::ldexp(step, -doublings) * hamiltonian);
  const Matrix transition = dense::solve(back.topLeftCorner(n, n), Matrix::Identity(n, n));
  RiccatiMap map{transition, product(transition, back.topRightCorner(n, n)),
                 product(back.bottomLeftCorner(n, n), transition)};
  for (int i = 0; i < doublings; ++i) map.double_time();
  return map;
}

Matrix RiccatiMap::apply(const Matrix& later) const {
  const Matrix closed = dense::solve(Matrix::Identity(later.rows(), later.cols()) + product(reach, later), transition);
  const Matrix earlier = cost + product(transition.transpose(), product(later, closed));
  return (earlier + earlier.transpose()) / 2;
}

double RiccatiMap::double_time() {
  const Eigen::Index n = cost.rows();
  Matrix both(n, 2 * n);
  both << transition, reach;
  both = dense::solve(Matrix::Identity(n, n) + product(reach, cost), both);
  const Matrix gain = product(transition.transpose(), product(cost, both.leftCols(n)));
  reach += product(transition, product(both.rightCols(n), transition.transpose()));
  transition = product(transition, both.leftCols(n));
  cost += (gain + gain.transpose()) / 2;
  return gain.norm();
}

bool RiccatiMap::settle(int doublings) {
  for (int round = 0; round < doublings; ++round) {
    const double change = double_time();
    // A state may cost only once it has had some steps to move.
    if (cost.allFinite() && change <= 1e-13 * cost.norm() && std::ilogb(2 * cost.rows() - 1) <= round) return true;
  }
  return false;
}

void add_trace_terms(const System& system, int stride, std::vector<Matrix>& values) {
  const int d = system.states();
  double integral = 0;
  double later = 0;
  for (auto n = static_cast<int>(values.size()) - 1; n >= 0; --n) {
    const Matrix sigma = diffusion_at(system, system.time().time(n * stride));
    const double trace = product(values[n].topLeftCorner(d, d), sigma).cwiseProduct(sigma).sum();
    if (n + 1 < std::ssize(values)) integral += system.time().time(stride) * (trace + later) / 2;
    values[n](d, d) += integral;
    later = trace;
  }
}

bool needs_sampled_values(const System& system, const std::vector<Matrix>& values, int stride) {
  constexpr double kNoticeable = 0.1;  // of the rate times the step. The loss goes with its square.
  constexpr int kTimes = 8;
  const int d = system.states();
  for (int n = 0; n <= kTimes; ++n) {
    const auto index = static_cast<int>((std::ssize(values) - 1) * n / kTimes);
    const double t = system.time().time(index * stride);
    const Matrix b = linearise(system, t, system.reference(t)).b;
    const Matrix felt = product(b.transpose(), product(values[index].topLeftCorner(d, d), b));
    if (!felt.allFinite()) return true;
    for (const std::complex<double> rate : dense::eigenvalues(product(system.inverse_weight(index * stride), felt))) {
      if (std::abs(rate) * system.time().step > kNoticeable) return true;
    }
  }
  return false;
}

Matrix diffusion_at(const System& system, double t) {
  Matrix sigma(system.states(), system.noises());
  for (int first = 0; first < system.noises(); first += kLanes) {
    const int columns = std::min(kLanes, system.noises() - first);
    Scratch scratch;
    const Block increments = scratch.zeros(system.noises());
    const Block result = scratch.zeros(system.states());
    for (int lane = 0; lane < columns; ++lane) increments[first + lane][lane] = 1;
    system.noise().add_noise(t, broadcast(system.reference(t), scratch), increments, result);
    for (int lane = 0; lane < columns; ++lane) sigma.col(first + lane) = lane_of(result, lane);
  }
  return sigma;
}

std::vector<Matrix> riccati_values(const System& system, int stride) {
  const TimeGrid& time = system.time();
  std::vector<Matrix> values(time.steps / stride + 1);
  if (!system.is_affine_quadratic()) {
    const SampledValues sampled = sampled_riccati_values(*system.with_fixed_penalty(0, 0));
    for (std::size_t n = 0; n < values.size(); ++n) values[n] = sampled.values[n * stride];
    return values;
  }
  values.back() = terminal_cost_expansion(system);
  Matrix frozen;
  RiccatiMap step;
  for (int k = time.steps - stride; k >= 0; k -= stride) {
    try {
      if (Matrix current = hamiltonian(system, k, stride); frozen.size() == 0 || current != frozen) {
        frozen = std::move(current);
        step = exact_step(frozen, time.time(stride));
      }
      values[k / stride] = step.apply(values[k / stride + 1]);
    } catch (const NumericalError& error) {
      throw NumericalError(
          fmt::format("the Riccati equation broke down at t = {:g}: {}. The costs must be smooth and "
                      "convex at the reference state.",
                      time.time(k), error.what()));
    }
  }
  if (system.noises() > 0) add_trace_terms(system, stride, values);
  return values;
}

}  // namespace bellman
