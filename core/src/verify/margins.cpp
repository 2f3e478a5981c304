#include "verify/margins.hpp"

#include <fmt/format.h>

#include "bellman/base/dense.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/control/sensing.hpp"
#include "verify/examiner.hpp"

namespace bellman {
namespace {

constexpr int kMostMoving = 300;
constexpr int kMostWithDelay = 500;

/// A function's value, and by central differences its Jacobian in some of its inputs.
struct Tangent {
  Vector value;
  Matrix jacobian;
};

Tangent tangent_of(Task<ConstBlock, Block> function, int outputs, const Vector& point, const Vector& steps,
                   const std::vector<int>& inputs, Workers& workers) {
  const auto n = static_cast<int>(inputs.size());
  std::vector<Vector> points(2 * n + 1, point);
  for (int c = 0; c < n; ++c) {
    points[c][inputs[c]] += steps[inputs[c]];
    points[n + c][inputs[c]] -= steps[inputs[c]];
  }
  const Batch batch = batch_of(points);
  Batch results(batch.count(), outputs);
  workers.for_each(batch.blocks(), [&](int b) { function(batch.block(b), results.block(b)); });
  const std::vector<Vector> values = states_in(results);
  Tangent tangent{values.back(), Matrix(outputs, n)};
  for (int c = 0; c < n; ++c) tangent.jacobian.col(c) = (values[c] - values[n + c]) / (2 * steps[inputs[c]]);
  return tangent;
}

/// x' = a x + b u  and  u = k x,  in the states that move, each in its scale.
struct LinearLoop {
  Matrix a;
  Matrix b;
  Matrix k;
  Vector drift;  ///< Of one step from the point itself.

  /// With the controls of the last `delay` steps as further states, the newest first.
  Matrix closed(int delay = 0) const {
    const auto n = a.rows();
    const auto m = k.rows();
    if (delay == 0) return a + dense::product(b, k);
    Matrix map = Matrix::Zero(n + delay * m, n + delay * m);
    map.topLeftCorner(n, n) = a;
    map.topRightCorner(n, m) = b;
    map.block(n, 0, m, n) = k;
    map.block(n + m, n, (delay - 1) * m, (delay - 1) * m).setIdentity();
    return map;
  }

  /// From what is added to the controls as they reach the plant, to those controls.
  FrequencyResponse response(int delay) const {
    const Matrix map = closed(delay);
    Matrix input = Matrix::Zero(map.rows(), k.rows());
    input.topRows(a.rows()) = b;
    Matrix output = Matrix::Zero(k.rows(), map.cols());
    if (delay > 0) output.rightCols(k.rows()).setIdentity();
    return {map, input, delay == 0 ? k : output};
  }
};

LinearLoop linearise(const ClosedLoop& loop, const Vector& x, const std::vector<int>& moving, Workers& workers) {
  const System& plant = loop.disturbance.plant ? *loop.disturbance.plant : loop.model;
  const int d = plant.states();
  const int m = plant.controls();
  const auto n = static_cast<int>(moving.size());
  Vector scales(d + m);
  scales << loop.model.scales().states, loop.model.scales().controls;
  // A controller that solves ends within a tolerance, which short differences would magnify.
  const Tangent law = tangent_of([&](ConstBlock y, Block u) { loop.controller.control_at(0, y, u); }, m, x,
                                 1e-3 * scales, moving, workers);
  Vector point(d + m);
  point << x, law.value;
  std::vector<int> inputs = moving;
  for (int j = 0; j < m; ++j) inputs.push_back(d + j);
  const Tangent step = tangent_of(
      [&](ConstBlock z, Block next) {
        Scratch scratch;
        plant.flow().step(0, z.slice(0, d), z.slice(d, m), next, scratch.take(plant.flow().record_size()));
      },
      d, point, 1e-5 * scales, inputs, workers);

  LinearLoop linear{Matrix(n, n), Matrix(n, m), law.jacobian, Vector(n)};
  for (int c = 0; c < n; ++c) linear.k.col(c) *= scales[moving[c]];
  for (int r = 0; r < n; ++r) {
    const int i = moving[r];
    for (int c = 0; c < n; ++c) linear.a(r, c) = step.jacobian(i, c) * scales[moving[c]] / scales[i];
    linear.b.row(r) = step.jacobian.row(i).tail(m) / scales[i];
    linear.drift[r] = (step.value[i] - x[i]) / scales[i];
    if (i < plant.setup().first_previous()) continue;
    // What a controller remembers passes through neither the gain nor the delay.
    linear.a.row(r) += dense::product(linear.b.row(r), linear.k);
    linear.b.row(r).setZero();
  }
  return linear;
}

}  // namespace

Margins margins_of(const ClosedLoop& loop, Workers& workers) {
  constexpr int kNewtonSteps = 12;
  const System& system = loop.model;
  std::vector<int> moving;
  for (int i = 0; i < system.states(); ++i) {
    if (!system.setup().is_tunable(i)) moving.push_back(i);
  }
  if (!system.steady().is_at_rest) return {"the problem has no steady state"};
  if (online::Sensing::needs_estimator(system.setup()) || system.delay() > 0)
    return {"the loop has an estimator or a predictor, whose own states these would leave out"};
  if (system.has_free_time() || system.control_set().has_choices())
    return {"the law is not smooth at the steady state"};
  if (loop.is_yardstick || loop.disturbance.hold > 1) return {"the controller does not act on each step's state"};
  if (moving.size() > kMostMoving ||
      std::ssize(moving) + 1L * loop.disturbance.delay * system.controls() > kMostWithDelay)
    return {
        fmt::format("the loop has over {} states, or over {} with its delayed controls", kMostMoving, kMostWithDelay)};

  Margins margins{.steady_state = system.steady().state, .offset = Vector::Constant(system.states(), kNan)};
  const auto is_finite = [](const LinearLoop& each) { return each.closed().allFinite() && each.drift.allFinite(); };
  LinearLoop linear = linearise(loop, margins.steady_state, moving, workers);
  if (!is_finite(linear)) return {"the control or the step is not finite at the steady state"};
  Vector x = margins.steady_state;
  LinearLoop near = linear;
  for (int n = 0; n < kNewtonSteps && is_finite(near); ++n) {
    const Matrix slope = Matrix::Identity(near.a.rows(), near.a.rows()) - near.closed();
    const Vector move = dense::pseudo_solve(slope, near.drift);
    const double length = move.lpNorm<Eigen::Infinity>();
    for (int c = 0; c < move.size(); ++c)
      x[moving[c]] += move[c] * system.scales().states[moving[c]] / std::max(1.0, 2 * length);
    if (length < 1e-6 && near.drift.lpNorm<Eigen::Infinity>() < 1e-6) {
      margins.offset = x - margins.steady_state;
      linear = near;
      break;
    }
    near = linearise(loop, x, moving, workers);
  }

  margins.eigenvalues = dense::eigenvalues(linear.closed(loop.disturbance.delay));
  std::ranges::sort(margins.eigenvalues, std::greater(),
                    [](std::complex<double> value) { return std::pair(std::abs(value), value.imag()); });
  margins.is_stable = std::abs(margins.eigenvalues[0]) < 1 - 1e-9;
  if (margins.is_stable) margins.edges = stability_edges(linear.response(loop.disturbance.delay), workers);
  return margins;
}

}  // namespace bellman
