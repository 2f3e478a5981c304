#include <fmt/core.h>

#include <cmath>

#include "bellman/dense.hpp"
#include "bellman/linearisation.hpp"
#include "numerics/single_state.hpp"

namespace bellman {
namespace {

using dense::product;

/// The Q for which  [x; 1]' Q [x; 1]  is the second-order expansion of cost(x, gradient) at `centre`.
/// Central differences of the exact gradient give the Hessian, without error if the cost is quadratic.
template <class Cost> Matrix expand(const Model& model, const Vector& centre, const Cost& cost) {
  const int d = model.states();
  constexpr int kPairs = kLanes / 2;
  const auto offset = [&](int i) { return 1e-4 * model.setup().domain[i].radius(); };
  Matrix half_hessian(d, d);
  for (int first = 0; first < d; first += kPairs) {
    const int columns = std::min(kPairs, d - first);
    Scratch scratch;
    const Block x = broadcast(centre, scratch);
    const Block gradient = scratch.zeros(d);
    for (int c = 0; c < columns; ++c) {
      x[first + c][c] += offset(first + c);
      x[first + c][c + kPairs] -= offset(first + c);
    }
    cost(x, gradient);
    for (int c = 0; c < columns; ++c) {
      half_hessian.col(first + c) = (lane_of(gradient, c) - lane_of(gradient, c + kPairs)) / (4 * offset(first + c));
    }
  }

  Scratch scratch;
  const Block gradient = scratch.zeros(d);
  const double value = cost(broadcast(centre, scratch), gradient)[0];
  const Vector slope = lane_of(gradient);
  Matrix q(d + 1, d + 1);
  q.topLeftCorner(d, d) = (half_hessian + half_hessian.transpose()) / 2;
  const Vector bent = q.topLeftCorner(d, d) * centre;
  q.col(d).head(d) = slope / 2 - bent;
  q.row(d).head(d) = slope / 2 - bent;
  q(d, d) = value - slope.dot(centre) + bent.dot(centre);
  return q;
}

/// [A, -B R^-1 B'; -Q, -A'] for the state [x; 1], frozen in the middle of step k.
Matrix hamiltonian(const System& system, int k) {
  const int d = system.states();
  const int n = d + 1;
  const double t = system.time().time(k) + system.time().step / 2;
  const Vector reference = system.reference(t);
  const LinearDynamics linear = linearise(system.problem(), t, reference, system.controls());
  Matrix h = Matrix::Zero(2 * n, 2 * n);
  h.topLeftCorner(d, d) = linear.a;
  h.col(d).head(d) = linear.drift;
  h.bottomRightCorner(n, n) = -h.topLeftCorner(n, n).transpose();
  const Matrix r = system.step_weight(k) / system.time().step;
  h.block(0, n, d, d) = -product(linear.b, dense::solve(r, linear.b.transpose()));
  h.bottomLeftCorner(n, n) = -expand(system, reference, [&](ConstBlock x, Block gradient) {
    return system.problem().running_cost(t, x, 1, gradient);
  });
  return h;
}

/// The exact solution of  -P' = A'P + PA - P B R^-1 B' P + Q  over one step, as the map
///   P  ->  cost + transition' P (I + reach P)^-1 transition.
struct RiccatiStep {
  Matrix transition;
  Matrix reach;
  Matrix cost;

  RiccatiStep() = default;

  /// The exponential of a stiff Hamiltonian overflows, so it is taken over a short time. Doubling that is stable.
  RiccatiStep(const Matrix& hamiltonian, double step) {
    const Eigen::Index n = hamiltonian.rows() / 2;
    const int doublings = std::max(0, std::ilogb(step * hamiltonian.cwiseAbs().rowwise().sum().maxCoeff() + 1e-300));
    const Matrix back = dense::exponential(-std::ldexp(step, -doublings) * hamiltonian);
    const Matrix identity = Matrix::Identity(n, n);
    transition = dense::solve(back.topLeftCorner(n, n), identity);
    reach = product(transition, back.topRightCorner(n, n));
    cost = product(back.bottomLeftCorner(n, n), transition);
    for (int i = 0; i < doublings; ++i) {
      const Matrix damped = product(transition, dense::solve(identity + product(reach, cost), identity));
      cost = apply(cost);
      reach += product(product(damped, reach), transition.transpose());
      transition = product(damped, transition);
    }
  }

  Matrix apply(const Matrix& later) const {
    const Matrix closed = dense::solve(Matrix::Identity(later.rows(), later.cols()) + product(reach, later), transition);
    const Matrix earlier = cost + product(transition.transpose(), product(later, closed));
    return (earlier + earlier.transpose()) / 2;
  }
};

}  // namespace

std::vector<Matrix> riccati_values(const System& system) {
  const TimeGrid& time = system.time();
  std::vector<Matrix> values(time.steps + 1);
  values.back() = expand(system, system.reference(time.horizon()),
                         [&](ConstBlock x, Block gradient) { return system.problem().terminal_cost(x, 1, gradient); });
  Matrix frozen;
  RiccatiStep step;
  for (int k = time.steps - 1; k >= 0; --k) {
    try {
      if (Matrix current = hamiltonian(system, k); frozen.size() == 0 || current != frozen) {
        frozen = std::move(current);
        step = RiccatiStep(frozen, time.step);
      }
      values[k] = step.apply(values[k + 1]);
    } catch (const NumericalError& error) {
      throw NumericalError(fmt::format("the Riccati equation broke down at t = {:g}: {}. The costs must be smooth and "
                                       "convex at the reference state.", time.time(k), error.what()));
    }
  }
  return values;
}

}  // namespace bellman
