#include "bellman/model/linearisation.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "bellman/base/dense.hpp"
#include "bellman/base/single_state.hpp"
#include "model/differences.hpp"

namespace bellman {
namespace {

Vector rates_at(const ProblemDefinition& problem, double t, const Vector& state, const Vector& control) {
  Scratch scratch;
  const Block rates = scratch.take(static_cast<int>(state.size()));
  problem.problem_parts().dynamics->velocity(t, broadcast(state, scratch), broadcast(control, scratch), rates);
  return lane_of(rates);
}

template <class Cost> Matrix expand(const Model& model, const Vector& centre, const Cost& cost) {
  const int d = model.states();
  Scratch scratch;
  const Block gradient = scratch.zeros(d);
  const double value = cost(broadcast(centre, scratch), gradient)[0];
  const Vector slope = lane_of(gradient);
  Matrix q(d + 1, d + 1);
  q.topLeftCorner(d, d) = hessian_from_gradient(centre, model.scales().states, cost) / 2;
  const Vector bent = q.topLeftCorner(d, d) * centre;
  q.col(d).head(d) = slope / 2 - bent;
  q.row(d).head(d) = slope / 2 - bent;
  q(d, d) = value - slope.dot(centre) + bent.dot(centre);
  return q;
}

}  // namespace

Matrix running_cost_expansion(const Model& model, double t) {
  return expand(model, model.reference(t),
                [&](ConstBlock x, Block gradient) { return model.cost().running_cost(t, x, 1, gradient); });
}

Matrix terminal_cost_expansion(const Model& model) {
  return expand(model, model.reference(model.setup().horizon),
                [&](ConstBlock x, Block gradient) { return model.cost().terminal_cost(x, 1, gradient); });
}

Vector reference_state(const ProblemDefinition& problem, const Setup& setup, double t) {
  const auto d = std::ssize(setup.states);
  Vector state = Vector::Constant(d, setup.reference.empty() ? 0 : setup.reference[0]);
  if (std::ssize(setup.reference) == d) state = Eigen::Map<const Vector>(setup.reference.data(), d);
  problem.reference(t, state);
  return state;
}

LinearDynamics linearise_at(const ProblemDefinition& problem, double t, const Vector& state, const Vector& control) {
  const auto d = static_cast<int>(state.size());
  const auto m = static_cast<int>(control.size());
  Scratch scratch;
  const ConstBlock x = broadcast(state, scratch);
  const ConstBlock u = broadcast(control, scratch);
  const Matrix jacobian = jacobian_from_adjoint(d, d + m, [&](ConstBlock seed, Block gradient) {
    problem.problem_parts().dynamics->velocity_adjoint(t, x, u, seed, gradient.slice(0, d), gradient.slice(d, m));
  });
  const Vector rates = rates_at(problem, t, state, control);
  if (!rates.allFinite() || !jacobian.leftCols(d).allFinite()) {
    constexpr Eigen::Index kMostListed = 40;
    const std::string message = fmt::format(
        "the dynamics {} not finite at the reference state ({:.4g}{}), at t = {:g}. Choose a reference at which they "
        "are finite and smooth.",
        rates.allFinite() ? "have a derivative that is" : "are",
        fmt::join(state.data(), state.data() + std::min(state.size(), kMostListed), ", "),
        d > kMostListed ? ", ..." : "", t);
    if (!rates.allFinite()) problem.blame_formula(t, state, control, message);
    throw OptionError("reference", message);
  }
  LinearDynamics linear{jacobian.leftCols(d), finite_part(jacobian.rightCols(m)), Vector()};
  linear.drift = rates - linear.a * state - linear.b * control;
  return linear;
}

LinearDynamics linearise(const ProblemDefinition& problem, double t, const Vector& state, int controls) {
  LinearDynamics linear = linearise_at(problem, t, state, Vector::Zero(controls));
  const Vector drift = rates_at(problem, t, state, Vector::Zero(controls));
  if (drift.isZero(0)) return linear;
  linear = linearise_at(problem, t, state, dense::pseudo_solve(linear.b, -drift));
  linear.drift = drift - linear.a * state;
  return linear;
}

LinearDynamics linearise(const Model& model, double t, const Vector& state) {
  return model.is_affine_quadratic() ? linearise(model.definition(), t, state, model.controls())
                                     : linearise_at(model.definition(), t, state, model.steady().control);
}

}  // namespace bellman
