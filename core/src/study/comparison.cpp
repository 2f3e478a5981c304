#include <fmt/format.h>

#include "bellman/base/blame.hpp"
#include "bellman/base/progress.hpp"
#include "bellman/control/plugin_host.hpp"
#include "bellman/model/drawing.hpp"
#include "bellman/model/traits.hpp"
#include "study/judgement.hpp"

namespace bellman {
namespace {

/// The controllers of a run before one judge.
class Hearing {
 public:
  Hearing(const Plan& plan, const TestPlan& set, int count, const std::string& culprit)
      : judge({plan.context.system, set.disturbance}, states_of(plan, set, count, culprit), count,
              *plan.context.workers),
        plan_(plan),
        test_{.name = set.name,
              .count = count,
              .negligible_cost = judging::negligible_cost(plan.system()),
              .is_constrained = plan.system().constraints() > 0,
              .is_disturbed = !set.disturbance.is_none(),
              .is_estimated = plan.is_estimated(),
              .is_timed = plan.system().has_free_time()} {}

  /// Every one that has not failed. The optima come last, so that they can start from the others.
  void hear_all(Results& results) {
    const auto total = static_cast<int>(results.controllers.size());
    int done = 0;
    for (const bool is_optimal : {false, true}) {
      for (ControllerResult& result : results.controllers) {
        if (!result.error.empty() || plan_.find(result.name)->method->is_optimal() != is_optimal) continue;
        plan_.context.progress->advance(done++, total, fmt::format("{} from {} states", result.name, test_.count));
        test_.seconds[result.name] = attempt(plan_, result, [&] { hear(result.name, *result.controller, is_optimal); });
      }
    }
    plan_.context.progress->advance(total, total, "done");
  }

  /// A trained controller is judged against an optimum, even if the experiment has none.
  void hear_stand_in(const Results& results) {
    const auto needs_one = [&](const ControllerResult& result) { return is_trained(plan_, results, result.name); };
    if (!test_.optimum.empty() || std::ranges::none_of(results.controllers, needs_one)) return;
    try {
      plan_.context.workers->cluster().together([&] {
        if (const auto optimum = stand_in_optimum(results)) hear("the optimum", *optimum, true);
      });
    } catch (const std::exception& error) {
      plan_.context.progress->note(fmt::format("there is no optimum to judge the controllers by: {}", error.what()));
    }
  }

  TestResult finish() {
    for (const auto& [name, entrant] : entrants) {
      test_.outcomes[name] = judge.runs(entrant);
      test_.verdicts[name] = judge.verdict(entrant);
    }
    return std::move(test_);
  }

  judging::Judge judge;
  std::map<std::string, int> entrants;

 private:
  static Batch states_of(const Plan& plan, const TestPlan& set, int count, const std::string& culprit) {
    Batch states;
    plan.context.workers->cluster().together([&] {
      states = blaming(culprit, [&] { return draw_own_part(*set.sampler, set.stream, count, plan.context); });
    });
    return states;
  }

  void hear(const std::string& name, const Controller& controller, bool is_optimal) {
    const int entrant = is_optimal ? judge.enter_yardstick(controller) : judge.enter(controller);
    entrants[name] = entrant;
    if (is_optimal && test_.optimum.empty()) test_.optimum = name;
  }

  /// Null if the problem can have none.
  std::shared_ptr<const Controller> stand_in_optimum(const Results& results) const {
    Controllers starts;
    for (const ControllerResult& result : results.controllers) {
      if (is_feedback(plan_, result) && !plan_.find(result.name)->calls_scripts) starts.push_back(result.controller);
    }
    const Tree defaults = plan_.context.host->defaults(plan_.system());
    Tree table;
    try {
      return NestedPlugin<ControllerMethod>(table, defaults.at("judge", Tree::Type::table), plan_.context)
          .attach()
          ->make(starts);
    } catch (const InputError&) {
      return nullptr;  // noise, a black box, or too little memory
    }
  }

  const Plan& plan_;
  TestResult test_;
};

/// A planner has no value of its own, and a law that looks ahead has that of the law below it.
void add_residuals(const Plan& plan, const TestPlan& set, Results& results) {
  constexpr int kStates = 64;
  if (plan.system().has_free_time()) return;  // its equation has a further unknown
  const Batch states = set.sampler->draw(set.stream, kStates);
  for (ControllerResult& result : results.controllers) {
    if (!is_feedback(plan, result) || !to_build_on(result.controller)->is_explicit_law()) continue;
    attempt(plan, result, [&] {
      results.tests.back().residuals[result.name] =
          bellman_residual(plan.system(), *to_build_on(result.controller), states, *plan.context.workers);
    });
  }
}

}  // namespace

void run_tests(const Plan& plan, Results& results) {
  for (const TestPlan& set : plan.tests) {
    const std::string& sampler = plan.resolved.find("test")->find(set.name)->find("plugin")->text;
    plan.context.progress->begin("test " + set.name);
    Hearing hearing(plan, set, set.sampler->count(), fmt::format("the sampler '{}'", sampler));
    hearing.hear_all(results);
    results.tests.push_back(hearing.finish());
    add_residuals(plan, set, results);
    if (results.tests.size() == 1) compare_with_baselines(plan, set, results.tests[0], results);
  }
  for (ControllerResult& result : results.controllers) {
    // A solve on a huge mesh takes minutes.
    if (!result.error.empty() || (!is_feedback(plan, result) && discrete::has_trait(plan.system(), "huge_mesh")))
      continue;
    attempt(plan, result, [&] {
      if (plan.context.workers->cluster().is_first()) time_calls(plan.system(), plan.tests[0], result);
    });
  }

  const TestPlan set = plan.validation_set();
  plan.context.progress->begin(set.name);
  Hearing hearing(plan, set, plan.validation_count(), "the sampler of the validation states");
  hearing.hear_all(results);
  if (!discrete::has_trait(plan.system(), "huge_mesh")) hearing.hear_stand_in(results);
  TestResult validation = hearing.finish();
  warn_of_shortfalls(plan, validation, results);
  results.recommendation = recommend(plan, results, std::move(validation), hearing.judge, hearing.entrants);
}

ClosedLoop closed_loop(const Plan& plan, const TestPlan& set, const ControllerResult& result) {
  return {plan.system(), *result.controller, set.disturbance, plan.find(result.name)->method->is_optimal()};
}

bool is_feedback(const Plan& plan, const ControllerResult& result) {
  const ControllerMethod& method = *plan.find(result.name)->method;
  return result.error.empty() && !method.is_optimal() && method.closes_the_loop();
}

bool is_trained(const Plan& plan, const Results& results, const std::string& name) {
  const ControllerResult* const result = results.find(name);
  if (result == nullptr || !is_feedback(plan, *result)) return false;
  const ControllerMethod& method = *plan.find(name)->method;
  return !result->training.items.empty() || method.nested_plugins().sampler || method.nested_plugins().optimiser ||
         std::ranges::any_of(method.dependencies(),
                             [&](const Dependency& each) { return is_trained(plan, results, each.name); });
}

}  // namespace bellman
