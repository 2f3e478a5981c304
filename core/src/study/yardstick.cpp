#include "study/judgement.hpp"

namespace bellman {

namespace {

/// `own` has lost to a run that cost `rival`, and `improved` is the solve that started from that run.
void catch_up(Outcome& own, const Outcome& improved, double rival, const TestResult& test) {
  // Rounding, and the tolerance on the constraints, may go either way.
  const double slack = (test.is_constrained ? 1e-5 : 1e-12) * std::abs(rival) + test.negligible_cost;
  const bool had_rivals = own.has_rivals || (own.status == Status::ok && own.cost - rival > 5e-3 * std::abs(rival));
  if (own.status != Status::ok || own.cost - rival > slack ||
      (improved.status == Status::ok && improved.cost < own.cost))
    own = improved;
  if (own.cost - rival <= slack) own.cost = std::min(own.cost, rival);
  own.has_rivals = had_rivals;
}

}  // namespace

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
        if (lane >= states.used_lanes(b)) return false;
        const Outcome& other = rival[numbers[lane]];
        return other.keeps_constraints() &&
               other.cost < (best[offset + lane].keeps_constraints() ? best[offset + lane].cost : kInfinity);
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
        if (is_beaten(lane)) catch_up(best[offset + lane], improved[lane], outcomes[numbers[lane]].cost, test);
      }
    }
  });
  return best;
}

}  // namespace bellman
