#include <algorithm>
#include <cmath>

#include "bellman/model/rollout.hpp"
#include "sample_sets.hpp"

namespace bellman {
namespace {

constexpr double kTrustedShare = 0.2;

struct Candidate {
  double residual = 0;
  MovingSamples::Path path{0, 0, {}};
};

/// The residual of value step l is  v(t_l, x_l) - cost on the way - v(t_l+1, x_l+1),  over the cost of the whole run.
void trace_residuals(const System& system, const Controller& controller, ConstBlock initial,
                     std::span<Candidate> candidates) {
  const TimeGrid& time = system.time();
  Scratch scratch;
  const Block x = scratch.take(initial.size());
  const Block gradient = scratch.take(x.size());
  const Block control = scratch.take(system.controls());
  const auto value_at = [&](int k, ConstBlock state, Block u) {
    return controller.evaluate(time.time(k), state, gradient, u).cost;
  };
  x.assign(initial);
  Lanes total = 0.0;
  Lanes total_residual = 0.0;
  for (int l = 0; l < time.value_steps(); ++l) {
    for (int lane = 0; lane < std::ssize(candidates); ++lane) {
      for (const Lanes& entry : x) candidates[lane].path.states.push_back(entry[lane]);
    }
    const Lanes before = value_at(l * time.stride, x, control);
    const Lanes cost = roll_out(system, l * time.stride, (l + 1) * time.stride, x, value_at);
    const Lanes residual = abs(before - cost - value_at((l + 1) * time.stride, x, control));
    total += cost;
    total_residual += residual;
    for (int lane = 0; lane < std::ssize(candidates); ++lane) {
      if (!(residual[lane] > candidates[lane].residual)) continue;
      candidates[lane].residual = residual[lane];
      candidates[lane].path.age = std::min(l + 1, time.value_steps() - 1);
    }
  }
  total += system.cost().terminal_cost(x, 0, {});
  for (int lane = 0; lane < std::ssize(candidates); ++lane) {
    Candidate& candidate = candidates[lane];
    const double size = std::abs(total[lane]) + 1e-300;
    const bool is_trusted = total[lane] < system.setup().failure_cost && total_residual[lane] < kTrustedShare * size;
    candidate.residual = is_trusted ? candidate.residual / size : 0;
    candidate.path.states.resize(static_cast<std::size_t>(candidate.path.age + 1) * x.size());
    candidate.path.states.shrink_to_fit();
  }
}

}  // namespace

std::vector<MovingSamples::Path> hardest_paths(const System& system, const Controller& controller, const Batch& states,
                                               double share, Workers& workers) {
  std::vector<Candidate> candidates(states.count());
  workers.for_each(states.blocks(), [&](int b) {
    trace_residuals(system, controller, states.block(b),
                    std::span(candidates).subspan(std::size_t{1} * b * kLanes, states.used_lanes(b)));
  });
  std::vector<double> residuals;
  residuals.reserve(candidates.size());
  for (const Candidate& candidate : candidates) residuals.push_back(candidate.residual);
  const double threshold = workers.quantile(std::move(residuals), 1 - share);
  std::vector<MovingSamples::Path> paths;
  for (Candidate& candidate : candidates) {
    if (candidate.residual > threshold) paths.push_back(std::move(candidate.path));
  }
  return paths;
}

}  // namespace bellman
