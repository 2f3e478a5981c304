#include "law.hpp"

#include "bellman/base/dense.hpp"
#include "bellman/base/lane_math.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/model/greedy.hpp"
#include "bellman/model/stage.hpp"
#include "bellman/riccati/values.hpp"

namespace bellman::sdre {
namespace {

Block applied(const Matrix& matrix, ConstBlock x, Scratch& scratch) {
  const Block y = scratch.take(static_cast<int>(matrix.rows()));
  dense::multiply(matrix.data(), 1, matrix.rows(), x.slice(0, static_cast<int>(matrix.cols())), y);
  return y;
}

Block applied(ConstBlock matrix, ConstBlock x, Scratch& scratch) {
  const Block y = scratch.take(x.size());
  for (int i = 0; i < x.size(); ++i) y[i] = dot(matrix.slice(i * x.size(), x.size()), x);
  return y;
}

Matrix in_terms_of(const Matrix& form, const Matrix& map) {
  return dense::product(map.transpose(), dense::product(form, map));
}

}  // namespace

Frame::Frame(const System& system, bool sampled)
    : is_sampled(sampled), centre(system.reference(0)), scales(system.scales().states) {
  const int d = system.states();
  const int m = system.controls();
  Matrix from_z = Matrix::Identity(d + 1, d + 1);
  from_z.diagonal().head(d) = scales;
  if (is_sampled) {
    const Matrix whole = discrete::step_cost_expansion(system);
    state_cost = in_terms_of(whole.topLeftCorner(d + 1, d + 1), from_z);
    cross = dense::product(whole.bottomLeftCorner(m, d + 1), from_z);
    weight = whole.bottomRightCorner(m, m);
  }
  from_z.col(d).head(d) = centre;
  if (!is_sampled) {
    weight = system.weight(0);
    cross = Matrix::Zero(m, d + 1);
    cross.col(d) = weight * system.steady().control;
    state_cost = in_terms_of(running_cost_expansion(system, 0), from_z);
    state_cost(d, d) += cross.col(d).dot(system.steady().control);
  }
  inverse_weight = dense::solve(weight, Matrix::Identity(m, m));
  direct = dense::product(inverse_weight, cross);
  terminal = in_terms_of(terminal_cost_expansion(system), from_z) / system.discount(system.time().horizon());
  const double size =
      std::max(state_cost.topLeftCorner(d, d).norm(), 1e-6 * system.scales().cost / system.time().steps);
  metric = state_cost.topLeftCorner(d, d) / size + 1e-6 * Matrix::Identity(d, d);
  fading = is_sampled ? std::sqrt(system.discount(system.time().step)) : system.horizon().rate / 2;
}

StateDependent::StateDependent(std::shared_ptr<const System> system, Frame frame, std::optional<expr::Formulas> own)
    : system_(std::move(system)), frame_(std::move(frame)), own_(std::move(own)) {
  if (own_)
    own_program_ = expr::Program(own_->graph, {{own_->inputs[0]}, {own_->inputs.begin() + 1, own_->inputs.end()}},
                                 {own_->outputs});
}

Block StateDependent::state_at(ConstBlock z, double share, Scratch& scratch) const {
  const Block x = scratch.take(system_->states());
  for (int i = 0; i < x.size(); ++i) x[i] = frame_.centre[i] + share * frame_.scales[i] * z[i];
  return x;
}

void StateDependent::expand(double t, ConstBlock x, Block values, Block jacobian) const {
  const int d = x.size();
  Scratch scratch;
  const Block u = broadcast(system_->steady().control, scratch);
  if (frame_.is_sampled) {
    const int k = std::min(system_->time().step_at(t), system_->time().steps - 1);
    const discrete::Stage stage(*system_, k, k + 1);
    const Block record = scratch.take(stage.record_size());
    values[d] = 0.0;
    stage.take(k, x, u, values.slice(0, d), record, values[d]);
    values[d] *= 1 / system_->discount(system_->time().time(k));
    if (jacobian.empty()) return;
    stage.advance(k, x, u, values.slice(0, d), record);
    return system_->flow().step_jacobian(system_->time().time(k), x, u, record, jacobian);
  }
  system_->dynamics().velocity(t, x, u, values.slice(0, d));
  values[d] = system_->cost().full_running_cost(t, x, u, 0, {}, {}) * (1 / system_->discount(t));
  jacobian.fill(0.0);
  const Block seed = scratch.zeros(d);
  for (int i = 0; i < d && !jacobian.empty(); ++i) {
    const Block row = jacobian.slice(i * (d + u.size()), d + u.size());
    seed[i] = 1.0;
    system_->dynamics().velocity_adjoint(t, x, u, seed, row.slice(0, d), row.slice(d, u.size()));
    seed[i] = 0.0;
  }
}

// The mean of the Jacobian along the ray from the centre is a factorisation. What the quadrature leaves goes into a
// term of rank one.
Lanes StateDependent::factorise(double t, ConstBlock z, Block a, Block drift) const {
  const int d = system_->states();
  const int width = d + system_->controls();
  Scratch scratch;
  const Block values = scratch.take(d + 1);
  const Block jacobian = scratch.take(d * width);
  const Lanes time = t;
  a.fill(0.0);
  if (own_) own_program_.run({{&time, 1}, state_at(z, 1, scratch)}, {a});
  for (std::size_t q = 0; !own_ && q < kGaussNodes.size(); ++q) {
    expand(t, state_at(z, kGaussNodes[q], scratch), values, jacobian);
    for (int e = 0; e < d * d; ++e) a[e] += kGaussWeights[q] * jacobian[e / d * width + e % d];
  }
  expand(t, state_at(z, 0, scratch), drift, {});
  expand(t, state_at(z, 1, scratch), values, {});
  const Lanes length = dot(z.slice(0, d), z.slice(0, d)) + kNearCentre;
  Lanes missed = 0.0;
  for (int i = 0; i < d; ++i) {
    Lanes miss = values[i] - drift[i];
    for (int j = 0; j < d; ++j) miss -= a[i * d + j] * (frame_.scales[j] * z[j]);
    for (int j = 0; j < d; ++j) a[i * d + j] += miss * z[j] / (frame_.scales[j] * length);
    missed += abs(miss) / (abs(values[i] - drift[i]) + 1e-3 * frame_.scales[i] / system_->time().horizon());
  }
  return missed;
}

void StateDependent::freeze(double t, ConstBlock z, const LaneMap& map, Block b) const {
  const int d = system_->states();
  const int m = system_->controls();
  const int n = d + 1;
  const double factor = frame_.is_sampled ? frame_.fading : 1;
  Scratch scratch;
  const Block a = scratch.take(d * d);
  const Block drift = scratch.take(n);
  const Block values = scratch.take(n);
  const Block jacobian = scratch.take(d * (d + m));
  factorise(t, z, a, drift);
  expand(t, state_at(z, 1, scratch), values, jacobian);
  for (int i = 0; i < d; ++i) {
    const double unit = factor / frame_.scales[i];
    for (int j = 0; j < d; ++j) map.transition[i * n + j] = unit * frame_.scales[j] * a[i * d + j];
    map.transition[i * n + d] = unit * (drift[i] - (frame_.is_sampled ? frame_.centre[i] : 0));
    for (int j = 0; j < m; ++j) b[i * m + j] = unit * jacobian[i * (d + m) + d + j];
  }
  if (frame_.is_sampled) map.transition[n * n - 1] = factor;
  for (int i = 0; i < n && !frame_.is_sampled; ++i) map.transition[i * n + i] -= frame_.fading;

  // What the cost has beyond its quadratic part goes into a term of rank one too, which keeps Q semidefinite.
  const Block along = scratch.zeros(n);
  along.slice(0, d).assign(applied(frame_.metric, z, scratch));
  const Lanes excess =
      (values[d] - dot(z, applied(frame_.state_cost, z, scratch))) / (square(dot(along, z)) + square(kNearCentre));
  for (int i = 0; i < n; ++i) {
    for (int j = 0; j < n; ++j)
      map.cost[i * n + j] =
          frame_.state_cost(i, j) - frame_.cross.col(i).dot(frame_.direct.col(j)) + excess * along[i] * along[j];
  }
  for (int i = 0; i < d; ++i) {
    const ConstBlock steered = applied(frame_.inverse_weight, b.slice(i * m, m), scratch);
    for (int j = 0; j < d; ++j) map.reach[i * n + j] = dot(steered, b.slice(j * m, m));
    for (int e = 0; e < m * n; ++e) map.transition[i * n + e % n] -= frame_.direct(e / n, e % n) * b[i * m + e / n];
  }
}

void StateDependent::solve(double t, const LaneMap& map, Block value) const {
  const TimeGrid& time = system_->time();
  const bool is_finite_horizon = !system_->is_infinite();
  for (int e = 0; e < value.size(); ++e) value[e] = frame_.terminal(e / map.n, e % map.n);
  if (is_finite_horizon && frame_.is_sampled) {
    for (int left = time.steps - 1 - time.step_at(t); left > 0; left /= 2) {
      if (left % 2 == 1) map.apply(value);
      if (left > 1) map.double_time(!Mask{});
    }
    return;
  }
  if (is_finite_horizon) {
    const Lanes rate = map.rate();
    Lanes half = (time.horizon() - t) / 2;
    Lanes rounds = 0.0;
    for (int round = 0; round < kMostRounds; ++round) {
      const Mask is_long = half * rate > (round < 4 ? -1 : 0.125);
      half = select(is_long, 0.5 * half, half);
      rounds += select(is_long, 1.0, 0.0);
    }
    map.discretise(half);
    for (int round = 0; any(rounds > round); ++round) map.double_time(rounds > round);
    return map.apply(value);
  }
  if (!frame_.is_sampled) map.discretise(0.5 / (map.rate() + 1 / time.horizon()));
  Mask is_open = !Mask{};
  // A state may cost only once it has had some steps to move.
  for (int round = 0; round < kMostRounds && any(is_open); ++round)
    is_open = is_open & (map.double_time(is_open) > ((1L << round) < 2 * map.n ? -1 : kSettled));
  value.assign(map.cost);
  if (system_->horizon().rate == 0) value[value.size() - 1] = 0.0;  // the rest is free
}

Prediction StateDependent::evaluate(double t, ConstBlock x, Block gradient, Block u) const {
  const int d = x.size();
  const int n = d + 1;
  const double now = system_->horizon().piece_at(t);
  Scratch scratch;
  const Block z = scratch.take(n);
  for (int i = 0; i < d; ++i)
    z[i] = system_->space().difference<Lanes>(i, x[i], frame_.centre[i]) * (1 / frame_.scales[i]);
  z[d] = 1.0;
  const LaneMap first(n, scratch);
  const LaneMap map(n, scratch);
  const Block b = scratch.take(d * u.size());
  const Block value = scratch.take(n * n);
  freeze(now, z, first, b);
  map.transition.assign(first.transition);
  map.reach.assign(first.reach);
  map.cost.assign(first.cost);
  solve(now, map, value);

  // Half the gradient: at the state that the control acts on, and at this one.
  const Block felt = scratch.copy(value);
  if (frame_.is_sampled) first.closed(value, felt);
  const ConstBlock costate = applied(felt, frame_.is_sampled ? applied(first.transition, z, scratch) : z, scratch);
  if (frame_.is_sampled) first.apply(value);
  const ConstBlock slope = applied(value, z, scratch);
  for (int i = 0; i < d; ++i) gradient[i] = 2 * system_->discount(t) / frame_.scales[i] * slope[i];

  const Block pull = applied(frame_.cross, z, scratch);
  for (int e = 0; e < b.size(); ++e) pull[e % u.size()] += b[e] * costate[e / u.size()];
  const ConstBlock change = applied(frame_.inverse_weight, pull, scratch);
  for (int j = 0; j < u.size(); ++j) u[j] = system_->steady().control[j] - change[j];
  if (system_->is_bounded())
    discrete::minimise_in_box(frame_.weight, applied(-2 * frame_.weight, u, scratch), system_->setup().bounds, u);
  return {system_->discount(t) * dot(z, slope)};
}

}  // namespace bellman::sdre
