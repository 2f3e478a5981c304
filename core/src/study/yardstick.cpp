#include "study/yardstick.hpp"

#include "study/comparison.hpp"

namespace bellman {

std::vector<Outcome> best_of_all_starts(const Plan& plan, const TestPlan& set, const Results& results,
                                        const TestResult& test, const ControllerResult& optimal, const Batch& states) {
  const auto first = test.outcomes.at(optimal.name).begin() + states.first();
  std::vector<Outcome> best(first, first + states.count());
  const int m = plan.system().controls();
  plan.context.workers->for_each(states.blocks(), [&](int b) {
    const int offset = b * kLanes;
    const StateNumbers numbers = numbers_from(states.first() + offset);
    for (const auto& [name, outcomes] : test.outcomes) {
      const auto is_beaten = [&, &rival = outcomes](int lane) {
        return lane < states.used_lanes(b) && rival[numbers[lane]].cost < best[offset + lane].cost;
      };
      if (plan.find(name)->method->is_optimal() || std::ranges::none_of(numbers_from(0), is_beaten)) continue;
      Scratch scratch;
      const Block controls = scratch.take(plan.system().time().steps * m);
      closed_loop(plan, set, *results.find(name))
          .run(states.block(b), numbers,
               [&](int k, ConstBlock /*x*/, ConstBlock u) { controls.slice(k * m, u.size()).assign(u); });
      ClosedLoop again = closed_loop(plan, set, optimal);
      again.start = controls;
      const auto improved = again.run(states.block(b), numbers, [](int /*k*/, ConstBlock /*x*/, ConstBlock /*u*/) {});
      for (int lane = 0; lane < kLanes; ++lane) {
        if (!is_beaten(lane)) continue;
        const double rival = outcomes[numbers[lane]].cost;
        Outcome& own = best[offset + lane];
        own = improved[lane];
        // The optimiser adds up a cost in another order, so the last bits may go either way.
        if (own.cost - rival <= 1e-12 * std::abs(rival) + test.negligible_cost) own.cost = std::min(own.cost, rival);
      }
    }
  });
  return best;
}

}  // namespace bellman
