#include "bellman/model/greedy.hpp"

#include "bellman/model/stage.hpp"
#include "model/greedy_parts.hpp"

namespace bellman::discrete {
namespace {

void minimise_hamiltonian(const System& system, double t, ConstBlock x, ConstBlock costate, Block u) {
  Scratch scratch;
  const Block rates = scratch.take(x.size());
  const Block state_gradient = scratch.take(x.size());
  const auto hamiltonian = [&](ConstBlock control, Block gradient) {
    gradient.fill(0.0);
    system.dynamics().velocity(t, x, control, rates);
    system.dynamics().velocity_adjoint(t, x, control, costate, state_gradient, gradient);
    return dot(costate, rates) + system.cost().full_running_cost(t, x, control, 1, state_gradient, gradient);
  };
  search_control(system, t, x, std::cref(hamiltonian), system.setup().bounds, u);
}

}  // namespace

// Projected Gauss-Seidel, which converges since R is positive definite.
// If R is diagonal, its first pass is exact. A lane that has settled stays as it is.
void minimise_in_box(const Matrix& r, ConstBlock p, const std::vector<Interval>& bounds, Block u) {
  constexpr int kMostPasses = 100000;
  for (int i = 0; i < u.size(); ++i) u[i] = clamp(u[i], bounds[i].low, bounds[i].high);
  Mask moving = !Mask{};
  for (int pass = 0; pass < kMostPasses && any(moving); ++pass) {
    Lanes change = 0.0;
    Lanes size = 0.0;
    for (int i = 0; i < u.size(); ++i) {
      Lanes slope = 0.5 * p[i];
      for (int j = 0; j < u.size(); ++j) slope += r(j, i) * u[j];
      const Lanes better = clamp(u[i] - slope / r(i, i), bounds[i].low, bounds[i].high);
      change += abs(better - u[i]);
      size += abs(better);
      u[i] = select(moving, better, u[i]);
    }
    moving = moving & (change > 1e-14 * size);
  }
}

void Greedy::from_value(int k, ConstBlock x, const Function& next_value, const std::vector<Interval>& limits,
                        Block u) const {
  Scratch scratch;
  const Block costate = scratch.take(x.size());
  const auto objective = [&](ConstBlock control, Block gradient) {
    return cost_to_go(k, x, control, next_value, costate, gradient);
  };
  const ControlSet allowed = system_.control_set();
  if (!allowed.has_choices())
    return search_control(system_, system_.time().time(k), x, std::cref(objective), limits, u);
  const Block trial = scratch.take(u.size());
  const Block slopes = scratch.take(u.size());
  Lanes lowest = kInfinity;
  u.fill(kNan);
  for (int position = 0; position < allowed.positions(); ++position) {
    const std::vector<Interval> own = allowed.at_position(position, limits);
    for (int j = 0; j < u.size(); ++j) trial[j] = own[j].low;
    if (std::ranges::any_of(own, [](const Interval& range) { return range.low < range.high; }))
      search_control(system_, system_.time().time(k), x, std::cref(objective), own, trial);
    const Lanes cost = objective(trial, slopes);
    assign_where(cost < lowest, trial, u);
    lowest = select(cost < lowest, cost, lowest);
  }
}

Lanes Greedy::cost_to_go(int k, ConstBlock x, ConstBlock u, const Function& next_value, Block state_gradient,
                         Block control_gradient) const {
  const Stage stage(system_, k, k + 1);
  Scratch scratch;
  const Step step = stage.advance(k, x, u, scratch.take(x.size()), scratch.take(stage.record_size()));
  const bool expects = expects_ && system_.noises() > 0;
  const Block through_noise = scratch.zeros(expects ? x.size() + u.size() : 0);
  Lanes cost = expects ? expected_value(system_, step, next_value, state_gradient, through_noise)
                       : next_value.evaluate(step.next, state_gradient);
  stage.pull_back(step, state_gradient, control_gradient, cost);
  for (int i = 0; i < through_noise.size(); ++i)
    (i < x.size() ? state_gradient[i] : control_gradient[i - x.size()]) += through_noise[i];
  return cost;
}

void Greedy::from_costate(double t, ConstBlock x, ConstBlock costate, Block u) const {
  if (!system_.is_affine_quadratic()) return minimise_hamiltonian(system_, t, x, costate, u);
  const int k = system_.time().step_at(t);
  const Matrix& inverse = system_.inverse_weight(k);
  Scratch scratch;
  const Block p = scratch.take(u.size());
  system_.dynamics().gain_transpose(t, x, costate, p);
  for (int i = 0; i < u.size(); ++i) {
    Lanes sum = 0.0;
    for (int j = 0; j < u.size(); ++j) sum += inverse(j, i) * p[j];
    u[i] = -0.5 * sum;
  }
  if (system_.is_bounded()) minimise_in_box(system_.weight(k), p, system_.setup().bounds, u);
}

void Greedy::direction_of(int j, int k, ConstBlock x, Block direction) const {
  const double t = system_.time().time(k);
  Scratch scratch;
  const Block push = scratch.zeros(system_.controls());
  const Block drift = scratch.take(x.size());
  system_.dynamics().velocity(t, x, push, drift);
  for (int i = 0; i < push.size(); ++i) push[i] = -0.5 * system_.inverse_weight(k)(i, j);
  system_.dynamics().velocity(t, x, push, direction);
  for (int i = 0; i < x.size(); ++i) direction[i] -= drift[i];
}

}  // namespace bellman::discrete
