// The Galerkin projection of the Riccati equation on a rational Krylov space. The Jacobian is formed and factorised
// once; a time step costs a few products with the basis.
#include "bellman/base/dense.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/base/sparse_lu.hpp"
#include "bellman/model/modes.hpp"
#include "bellman/riccati/values.hpp"

namespace bellman {
namespace {

/// Gram-Schmidt, twice over, in the weighted norm. It drops a column that adds nothing.
Matrix orthonormal_columns(const Matrix& columns, const Vector& weights) {
  Matrix basis(columns.rows(), columns.cols());
  Eigen::Index kept = 0;
  const auto norm = [&](const Vector& vector) { return std::sqrt(vector.cwiseAbs2().dot(weights)); };
  for (Eigen::Index j = 0; j < columns.cols(); ++j) {
    Vector column = columns.col(j);
    for (int pass = 0; pass < 2; ++pass)
      column -= basis.leftCols(kept) * (basis.leftCols(kept).transpose() * column.cwiseProduct(weights));
    if (norm(column) > 1e-9 * norm(columns.col(j))) basis.col(kept++) = column / norm(column);
  }
  return basis.leftCols(kept);
}

Matrix solve_columns(const SparseLu& factors, Matrix columns) {
  for (auto column : columns.colwise()) {
    Scratch scratch;
    const Block solution = scratch.take(static_cast<int>(column.size()));
    factors.solve(broadcast(column, scratch), solution);
    column = lane_of(solution);
  }
  return columns;
}

/// Inverse iteration turns cosines into the slowest modes, whatever the boundary conditions. The controls'
/// directions, as they diffuse, come first.
Matrix slow_subspace(const System& system, const LinearDynamics& linear, int modes, const Vector& weights) {
  constexpr int kIterations = 3;
  constexpr int kInputPowers = 4;
  const Grid& grid = system.setup().grid;
  const Eigen::Index m = linear.b.cols();
  const SparseLu resolvent(Matrix::Identity(system.states(), system.states()) -
                           system.time().horizon() / 100 * linear.a);
  Matrix slow = mode_values(grid, smoothest_modes(grid, modes));
  for (int n = 0; n < kIterations; ++n) slow = orthonormal_columns(solve_columns(resolvent, slow), weights);

  Matrix columns(system.states(), kInputPowers * m + slow.cols());
  columns.leftCols(m) = linear.b;
  for (int n = 1; n < kInputPowers; ++n)
    columns.middleCols(n * m, m) = solve_columns(resolvent, columns.middleCols((n - 1) * m, m));
  columns.rightCols(slow.cols()) = slow;
  return orthonormal_columns(columns, weights);
}

/// The problem in a, with  x = centre + basis a.
class Projected final : public OnePieceProblem {
 public:
  Projected(const System& full, const Matrix& basis, const LowRankValues& frame)
      : full_(full), basis_(basis), frame_(frame) {}

  Setup prepare() override {
    const double radius = full_.setup().domain[0].radius() / basis_.cwiseAbs().maxCoeff();
    return {.states = numbered("mode ", static_cast<int>(basis_.cols())),
            .controls = full_.setup().controls,
            .horizon = full_.setup().horizon,
            .domain = {{-radius, radius}},
            .noises = full_.noises()};
  }

  void reference(double t, Vector& state) const override {
    state = frame_.projection * (full_.reference(t) - frame_.centre);
  }

  void velocity(double t, ConstBlock a, ConstBlock u, Block rates) const override {
    Scratch scratch;
    const Block dx = scratch.take(full_.states());
    full_.dynamics().velocity(t, lifted(a, scratch), u, dx);
    rates.fill(0.0);
    add_product(frame_.projection, dx, rates);
  }

  void velocity_adjoint(double t, ConstBlock a, ConstBlock u, ConstBlock costate, Block gradient,
                        Block control_gradient) const override {
    Scratch scratch;
    const Block seed = scratch.zeros(full_.states());
    const Block pulled = scratch.take(full_.states());
    add_product(frame_.projection.transpose(), costate, seed);
    full_.dynamics().velocity_adjoint(t, lifted(a, scratch), u, seed, pulled, control_gradient);
    gradient.fill(0.0);
    add_product(basis_.transpose(), pulled, gradient);
  }

  void add_noise(double t, ConstBlock a, ConstBlock increments, Block result) const override {
    Scratch scratch;
    const Block push = scratch.zeros(full_.states());
    full_.noise().add_noise(t, lifted(a, scratch), increments, push);
    add_product(frame_.projection, push, result);
  }

  Lanes running_cost(double t, ConstBlock a, double weight, Block gradient) const override {
    return cost(a, gradient,
                [&](ConstBlock x, Block slopes) { return full_.cost().running_cost(t, x, weight, slopes); });
  }

  Lanes terminal_cost(ConstBlock a, double weight, Block gradient) const override {
    return cost(a, gradient, [&](ConstBlock x, Block slopes) { return full_.cost().terminal_cost(x, weight, slopes); });
  }

  Matrix control_weight(double t) const override { return full_.cost().control_weight(t); }

  // The Riccati equation takes neither.
  void gain_transpose(double /*t*/, ConstBlock /*a*/, ConstBlock /*costate*/, Block result) const override {
    result.fill(kNan);
  }
  std::unique_ptr<Flow> discretise(Integrator /*integrator*/, double /*step*/) const override { return nullptr; }

 private:
  static void add_product(const auto& matrix, ConstBlock x, Block y) {
    for (int j = 0; j < x.size(); ++j) {
      if (!any(x[j] != 0.0)) continue;  // most are unit vectors
      for (int i = 0; i < y.size(); ++i) y[i] += matrix(i, j) * x[j];
    }
  }

  ConstBlock lifted(ConstBlock a, Scratch& scratch) const {
    const Block x = broadcast(frame_.centre, scratch);
    add_product(basis_, a, x);
    return x;
  }

  Lanes cost(ConstBlock a, Block gradient, const auto& full_cost) const {
    Scratch scratch;
    const Block slopes = scratch.zeros(gradient.empty() ? 0 : full_.states());
    const Lanes value = full_cost(lifted(a, scratch), slopes);
    add_product(basis_.transpose(), slopes, gradient);
    return value;
  }

  const System& full_;
  const Matrix& basis_;
  const LowRankValues& frame_;
};

}  // namespace

LowRankValues low_rank_riccati_values(const System& system, int modes, int stride) {
  const TimeGrid& time = system.time();
  LowRankValues result{
      {}, system.reference(0), Eigen::Map<const Vector>(system.setup().grid.weights.data(), system.states()), {}, {}};
  const LinearDynamics linear = linearise(system.definition(), 0, result.centre, system.controls());
  const Matrix basis = slow_subspace(system, linear, modes, result.weights);
  result.projection = (result.weights.asDiagonal() * basis).transpose();
  const System projected(Model(std::make_unique<Projected>(system, basis, result)), time);
  result.values = riccati_values(projected, stride);

  // The rest is taken to decay and to cost like the last mode:  -rest' = 2 rate rest + running.
  const Eigen::Index last = basis.cols() - 1;
  const double rate = std::min(-1e-9, result.projection.row(last).dot(linear.a * basis.col(last)));
  const double settled = running_cost_expansion(projected, 0)(last, last) / (-2 * rate);
  const double at_end = result.values.back()(last, last);
  result.rest = Vector::NullaryExpr(std::ssize(result.values), [&](Eigen::Index n) {
    const double decay = 2 * rate * (time.horizon() - time.time(static_cast<int>(n) * stride));
    return at_end * std::exp(decay) - settled * std::expm1(decay);
  });
  return result;
}

}  // namespace bellman
