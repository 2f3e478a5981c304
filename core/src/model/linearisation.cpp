#include "bellman/model/linearisation.hpp"

#include "bellman/base/dense.hpp"
#include "bellman/base/single_state.hpp"

namespace bellman {
namespace {

/// Fills a and b from the adjoint, eight rows a call.
void fill_jacobians(const Problem& problem, double t, ConstBlock x, ConstBlock u, LinearDynamics& linear) {
  const int d = x.size();
  for (int first = 0; first < d; first += kLanes) {
    const int rows = std::min(kLanes, d - first);
    Scratch scratch;
    const Block seed = scratch.zeros(d);
    const Block state_row = scratch.take(d);
    const Block control_row = scratch.zeros(u.size());
    for (int lane = 0; lane < rows; ++lane) seed[first + lane][lane] = 1;
    problem.velocity_adjoint(t, x, u, seed, state_row, control_row);
    for (int lane = 0; lane < rows; ++lane) {
      linear.a.row(first + lane) = lane_of(state_row, lane);
      linear.b.row(first + lane) = lane_of(control_row, lane);
    }
  }
}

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

}  // namespace

Matrix running_cost_expansion(const Model& model, double t) {
  return expand(model, model.reference(t),
                [&](ConstBlock x, Block gradient) { return model.problem().running_cost(t, x, 1, gradient); });
}

Matrix terminal_cost_expansion(const Model& model) {
  return expand(model, model.reference(model.setup().horizon),
                [&](ConstBlock x, Block gradient) { return model.problem().terminal_cost(x, 1, gradient); });
}

Vector reference_state(const Problem& problem, const Setup& setup, double t) {
  const auto d = std::ssize(setup.states);
  Vector state = Vector::Constant(d, setup.reference.empty() ? 0 : setup.reference[0]);
  if (std::ssize(setup.reference) == d) state = Eigen::Map<const Vector>(setup.reference.data(), d);
  problem.reference(t, state);
  return state;
}

LinearDynamics linearise(const Problem& problem, double t, const Vector& state, int controls) {
  const auto d = static_cast<int>(state.size());
  Scratch scratch;
  const ConstBlock x = broadcast(state, scratch);
  const Block no_control = scratch.zeros(controls);
  const Block velocity = scratch.take(d);
  problem.velocity(t, x, no_control, velocity);
  const Vector drift = lane_of(velocity);

  LinearDynamics linear{Matrix(d, d), Matrix(d, controls), Vector()};
  fill_jacobians(problem, t, x, no_control, linear);
  if (!drift.allFinite() || !linear.a.allFinite() || !linear.b.allFinite()) {
    throw OptionError("reference",
                      "the dynamics or their derivatives are not finite at the reference state. Write every entry of "
                      "dx, and choose a reference at which the equations are smooth.");
  }
  if (!drift.isZero(0))
    fill_jacobians(problem, t, x, broadcast(dense::pseudo_solve(linear.b, -drift), scratch), linear);
  linear.drift = drift - linear.a * state;
  return linear;
}

}  // namespace bellman
