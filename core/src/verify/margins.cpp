#include "verify/margins.hpp"

#include <fmt/format.h>

#include <functional>

#include "bellman/base/dense.hpp"
#include "bellman/base/single_state.hpp"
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

  /// @param delay  in steps. A fraction of one mixes two neighbouring controls.
  Matrix closed(double gain, double delay) const {
    const auto n = a.rows();
    const auto m = k.rows();
    const auto held = static_cast<int>(std::ceil(delay));
    Matrix map = Matrix::Zero(n + held * m, n + held * m);
    map.topLeftCorner(n, n) = a;
    for (int age = 0; age <= held; ++age) {
      const double weight = gain * std::max(0.0, 1 - std::abs(age - delay));
      if (age == 0) map.topLeftCorner(n, n) += weight * dense::product(b, k);
      if (age > 0) map.block(0, n + (age - 1) * m, n, m) = weight * b;
      if (age == 1) map.block(n, 0, m, n) = k;
      if (age > 1) map.block(n + (age - 1) * m, n + (age - 2) * m, m, m).setIdentity();
    }
    return map;
  }

  bool is_stable(double gain, double delay) const {
    return std::ranges::all_of(dense::eigenvalues(closed(gain, delay)),
                               [](std::complex<double> value) { return std::abs(value) < 1 - 1e-9; });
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

/// Where stability ends, on a walk from a stable point. None if it lasts to `last`.
std::optional<double> edge_of(const std::function<bool(double)>& is_stable, double first, double last,
                              const std::function<double(double)>& after) {
  constexpr int kHalvings = 12;
  double stable = first;
  double other = first;
  do {
    stable = other;
    if (stable == last) return std::nullopt;
    other = std::clamp(after(stable), std::min(first, last), std::max(first, last));
  } while (is_stable(other));
  for (int n = 0; n < kHalvings; ++n) {
    const double middle = (stable + other) / 2;
    (is_stable(middle) ? stable : other) = middle;
  }
  return stable;
}

void find_margins(const LinearLoop& linear, const ClosedLoop& loop, Margins& margins) {
  const double delay = loop.disturbance.delay;
  const auto with_gain = [&](double gain) { return linear.is_stable(gain, delay); };
  margins.gain = {edge_of(with_gain, 1, 1e-3, [](double gain) { return gain / 1.5; }).value_or(0),
                  edge_of(with_gain, 1, 1e3, [](double gain) { return gain * 1.5; }).value_or(kInfinity)};
  const auto room = static_cast<double>(kMostWithDelay - linear.a.rows());
  const double longest = std::max(delay, std::floor(room / static_cast<double>(linear.k.rows())));
  const std::optional<double> edge = edge_of([&](double later) { return linear.is_stable(1, later); }, delay, longest,
                                             [](double later) { return std::ceil(1.3 * later + 0.5); });
  margins.delay = (edge.value_or(longest) - delay) * loop.model.time().step;
  margins.is_delay_a_lower_bound = !edge;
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
  if (loop.is_yardstick || loop.disturbance.hold > 1) return {"the controller does not act on each step's state"};
  if (moving.size() > kMostMoving ||
      std::ssize(moving) + 1L * loop.disturbance.delay * system.controls() > kMostWithDelay)
    return {
        fmt::format("the loop has over {} states, or over {} with its delayed controls", kMostMoving, kMostWithDelay)};

  Margins margins{.steady_state = system.steady().state, .offset = Vector::Constant(system.states(), kNan)};
  const auto is_finite = [](const LinearLoop& each) { return each.closed(1, 0).allFinite() && each.drift.allFinite(); };
  LinearLoop linear = linearise(loop, margins.steady_state, moving, workers);
  if (!is_finite(linear)) return {"the control or the step is not finite at the steady state"};
  Vector x = margins.steady_state;
  LinearLoop near = linear;
  for (int n = 0; n < kNewtonSteps && is_finite(near); ++n) {
    const Matrix slope = Matrix::Identity(near.a.rows(), near.a.rows()) - near.closed(1, 0);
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

  margins.eigenvalues = dense::eigenvalues(linear.closed(1, loop.disturbance.delay));
  std::ranges::sort(margins.eigenvalues, std::greater(),
                    [](std::complex<double> value) { return std::pair(std::abs(value), value.imag()); });
  margins.is_stable = linear.is_stable(1, loop.disturbance.delay);
  if (margins.is_stable) find_margins(linear, loop, margins);
  return margins;
}

}  // namespace bellman
