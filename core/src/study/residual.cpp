#include "bellman/model/greedy.hpp"
#include "bellman/model/noise_rule.hpp"
#include "bellman/model/stage.hpp"
#include "bellman/model/traits.hpp"
#include "study/judgement.hpp"

namespace bellman {
namespace {

/// The expected cost of the first step, and the expected value at its end.
std::pair<Lanes, Lanes> after_one_step(const System& system, const Function& later, ConstBlock x, ConstBlock u) {
  const discrete::Stage stage(system, 0, 1);
  Scratch scratch;
  const Block next = scratch.take(x.size());
  const Block record = scratch.take(stage.record_size());
  const Block draws = scratch.take(system.noises());
  std::pair<Lanes, Lanes> mean{0.0, 0.0};
  for (const auto& [point, weight] : discrete::noise_rule(system.noises())) {
    for (int j = 0; j < draws.size(); ++j) draws[j] = point[j] * std::sqrt(system.time().step);
    Lanes cost = 0.0;
    stage.take(0, x, u, next, record, cost, draws);
    mean = {mean.first + weight * cost, mean.second + weight * later.evaluate(next, {})};
  }
  return mean;
}

}  // namespace

double bellman_residual(const System& system, const Controller& controller, const Batch& states, Workers& workers) {
  const discrete::FunctionOf later([&](ConstBlock x, Block gradient) {
    Scratch scratch;
    return controller
        .evaluate(system.time().step, x, gradient.empty() ? scratch.take(x.size()) : gradient,
                  scratch.take(system.controls()))
        .cost;
  });
  const bool can_search = system.dynamics().has_dynamics() && system.constraints() == 0 && !system.setup().mesh;
  const bool has_short_steps = can_search && system.is_affine_quadratic() &&
                               (discrete::has_trait(system, "large") || discrete::has_trait(system, "short_steps"));
  Batch squares(states.count(), 2);  // of the residual, and of the step's cost
  workers.for_each(states.blocks(), [&](int b) {
    const ConstBlock x = states.block(b);
    Scratch scratch;
    const Block gradient = scratch.take(x.size());
    const Block u = scratch.take(system.controls());
    const Lanes value = controller.evaluate(0, x, gradient, u).cost;
    squares.block(b).fill(kNan);
    if (!any(is_finite(value))) return;
    auto [cost, rest] = after_one_step(system, later, x, u);
    if (can_search) {
      const discrete::Greedy greedy(system);
      has_short_steps ? greedy.from_costate(0, x, gradient, u)
                      : greedy.from_value(0, x, later, system.setup().bounds, u);
      const auto [other_cost, other_rest] = after_one_step(system, later, x, u);
      const Mask is_better = other_cost + other_rest < cost + rest;
      cost = select(is_better, other_cost, cost);
      rest = select(is_better, other_rest, rest);
    }
    squares.block(b)[0] = square(value - cost - rest);
    squares.block(b)[1] = square(cost);
  });
  std::array<double, 2> sums{};
  for (int n = 0; n < states.count(); ++n) sums = {sums[0] + squares.at(n, 0), sums[1] + squares.at(n, 1)};
  return sums[1] > 0 ? std::sqrt(sums[0] / sums[1]) : kNan;
}

}  // namespace bellman
