#include "run/simulation.hpp"

#include <array>

#include "bellman/toolkit/rollout.hpp"

namespace bellman {

const char* status_name(Status status) {
  constexpr std::array kNames{"ok", "blow-up", "over-cost-limit", "not-converged"};
  return kNames.at(static_cast<std::size_t>(status));
}

std::vector<Outcome> simulate(const System& system, const Controller& controller, const Batch& states, Workers& workers,
                              Array* controls) {
  const int steps = system.time().steps;
  const std::size_t per_state = static_cast<std::size_t>(steps) * system.controls();
  if (controls != nullptr) {
    *controls = {{states.count(), steps, system.controls()}, std::vector<double>(states.count() * per_state)};
  }
  std::vector<Outcome> outcomes(states.count());
  workers.for_each(states.blocks(), [&](int b) {
    const std::size_t first = static_cast<std::size_t>(b) * kLanes;
    Scratch scratch;
    const Block x = scratch.take(system.states());
    x.assign(states.block(b));
    const std::unique_ptr<Episode> episode = controller.begin(system, 0, x);
    Lanes cost = roll_out(system, 0, steps, x, [&](int k, ConstBlock state, Block u) {
      episode->control(k, state, u);
      for (int lane = 0; controls != nullptr && lane < states.used_lanes(b); ++lane) {
        for (int j = 0; j < u.size(); ++j) {
          controls->data[(first + lane) * per_state + static_cast<std::size_t>(k) * u.size() + j] = u[j][lane];
        }
      }
    });
    cost += system.problem().terminal_cost(x, 0, {});

    const Mask finite = is_finite(cost) & is_finite(x);
    for (int lane = 0; lane < states.used_lanes(b); ++lane) {
      Outcome& outcome = outcomes[first + lane];
      outcome.predicted = episode->prediction.cost[lane];
      if (!finite[lane]) continue;
      outcome.cost = cost[lane];
      outcome.status = episode->prediction.unsolved[lane] ? Status::not_converged : Status::ok;
      if (outcome.cost >= system.setup().failure_cost) outcome.status = Status::over_cost_limit;
    }
  });
  return outcomes;
}

}  // namespace bellman
