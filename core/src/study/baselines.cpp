#include <fmt/format.h>

#include <cmath>

#include "bellman/base/progress.hpp"
#include "experiment/default_controller.hpp"
#include "study/judgement.hpp"

namespace bellman {
namespace {

/// In what way `own` is clearly worse. Empty if it is not.
std::string shortfall(const std::vector<Outcome>& own, const std::vector<Outcome>& baseline) {
  constexpr double kNoticeable = 0.01;
  const auto count = static_cast<int>(baseline.size());
  int extra_failures = 0;
  Statistics excess;
  Statistics costs;
  for (int state = 0; state < count; ++state) {
    if (!baseline[state].keeps_constraints()) continue;
    const bool has_failed = own[state].status != Status::ok && own[state].status != Status::not_converged;
    extra_failures += static_cast<int>(has_failed) - static_cast<int>(baseline[state].status != Status::ok);
    if (has_failed || baseline[state].status != Status::ok) continue;
    excess.add(own[state].cost - baseline[state].cost);
    costs.add(std::abs(baseline[state].cost));
  }
  if (extra_failures > 1 + count / 20)
    return fmt::format("it fails from {} more of the first {} states", extra_failures, count);
  if (extra_failures < 0 || !(excess.mean() > kNoticeable * costs.mean()) || excess.mean() < excess.standard_error())
    return "";
  return fmt::format("from the first {} states, its mean cost is higher by {:.4g}", count, excess.mean());
}

}  // namespace

void compare_with_baselines(const Plan& plan, const TestPlan& set, const TestResult& test, Results& results) {
  constexpr int kStates = 64;
  if (plan.system().has_free_time()) return;  // neither knows when to stop
  Context rough = plan.context;
  rough.may_be_coarse = true;
  const std::array baselines{std::pair{"no control", default_controller("idle", rough)},
                             std::pair{"LQR", default_controller("regulator", rough)}};
  judging::Judge judge({plan.context.system, set.disturbance}, set.sampler->draw(set.stream, kStates),
                       *plan.context.workers);

  for (const auto& [name, baseline] : baselines) {
    if (!baseline) continue;
    std::vector<Outcome> outcomes;
    try {
      plan.context.workers->cluster().together(
          [&, &controller = *baseline] { outcomes = judge.runs(judge.enter(controller)); });
    } catch (const std::exception&) {
      continue;  // the problem refuses a state that only this baseline reaches
    }
    for (ControllerResult& result : results.controllers) {
      if (!test.outcomes.contains(result.name)) continue;
      const std::vector<Outcome>& own = test.outcomes.at(result.name);
      // One that predicts nothing is a baseline itself.
      const std::string how =
          std::isnan(own[0].predicted) && own[0].status == Status::ok && !is_trained(plan, results, result.name)
              ? ""
              : shortfall(own, outcomes);
      if (how.empty()) continue;
      result.warnings.push_back(fmt::format("it does worse than {} on the test set {}: {}.", name, set.name, how));
      plan.context.progress->warn(fmt::format("{}: {}", result.name, result.warnings.back()));
    }
  }
}

}  // namespace bellman
