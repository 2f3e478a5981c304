#include "study/judgement.hpp"

namespace bellman {
namespace {

std::ptrdiff_t sound_runs(const TestResult& test, const std::string& name) {
  return std::ranges::count_if(test.outcomes.at(name),
                               [](const Outcome& run) { return run.status == Status::ok && run.keeps_constraints(); });
}

bool is_better(const TestResult& test, const std::string& one, const std::string& other) {
  constexpr double kTie = 1e-6;
  const Score own = test.score(one);
  const Score theirs = test.score(other);
  if (sound_runs(test, one) != sound_runs(test, other)) return sound_runs(test, one) > sound_runs(test, other);
  if (own.with_excess + theirs.with_excess > 0 && std::abs(own.max_excess - theirs.max_excess) > 0.1 * own.max_excess)
    return own.max_excess < theirs.max_excess;
  const Differences differences = test.differences(one, other);
  return differences.gap.count() > 0 ? differences.gap.mean() < -kTie
                                     : differences.cost.mean() < -kTie * std::abs(theirs.mean_cost);
}

}  // namespace

Recommendation recommend(const Plan& plan, const Results& results, TestResult validation) {
  Recommendation result{.validation = std::move(validation)};
  const auto consider = [&](const std::string& name, std::string& best) {
    if (best.empty() || is_better(result.validation, name, best)) best = name;
  };
  for (const ControllerResult& each : results.controllers) {
    const ControllerMethod& method = *plan.find(each.name)->method;
    if (!each.error.empty() || method.is_optimal() || !method.closes_the_loop() ||
        result.validation.score(each.name).succeeded == 0)
      continue;
    consider(each.name, result.name);
    if (each.controller->is_explicit_law()) consider(each.name, result.explicit_law);
  }
  if (result.explicit_law == result.name) result.explicit_law.clear();
  return result;
}

}  // namespace bellman
