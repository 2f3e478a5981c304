
#include <fmt/format.h>

#include <chrono>

#include "bellman/base/blame.hpp"
#include "bellman/base/progress.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/model/drawing.hpp"
#include "study/judgement.hpp"

namespace bellman {
namespace {

/// The outcomes of all ranks, from those of each one's part.
std::vector<Outcome> gathered(std::vector<Outcome> own, int count, Cluster& cluster) {
  if (cluster.size() == 1) return own;
  Matrix table = Matrix::Zero(6, count);
  for (int n = 0; n < std::ssize(own); ++n) {
    table.col(cluster.part_of(count).first + n) << own[n].cost, own[n].predicted, static_cast<int>(own[n].status),
        own[n].left_region_at, own[n].excess, own[n].has_rivals ? 1 : 0;
  }
  cluster.combine({table.data(), static_cast<std::size_t>(table.size())}, Cluster::Operation::sum);
  std::vector<Outcome> all(count);
  for (int n = 0; n < count; ++n)
    all[n] = {
        table(0, n), table(1, n),    static_cast<Status>(static_cast<int>(table(2, n))), static_cast<int>(table(3, n)),
        table(4, n), table(5, n) > 0};
  return all;
}

/// The median time of a call on the first state, between the first two value steps.
double time_evaluation(const System& system, const Controller& controller, const TestPlan& set) {
  constexpr int kMostCalls = 101;
  constexpr double kMostSeconds = 0.02;
  Scratch scratch;
  Batch first(1, system.states());
  set.sampler->fill(set.stream, 0, first);
  const Block x = broadcast(lane_of(first.block(0)), scratch);

  const Block u = scratch.take(system.controls());
  Statistics times;
  for (double spent = 0; times.count() < kMostCalls && spent < kMostSeconds;) {
    const auto start = std::chrono::steady_clock::now();
    controller.control_at(system.time().time(system.time().stride / 2), x, u);
    const double seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
    times.add(seconds);
    spent += seconds;
  }
  return times.quantile(0.5);
}

/// Every controller that has not failed, on the first states of a set.
TestResult try_all(const Plan& plan, const TestPlan& set, int count, const std::string& culprit, Results& results) {
  Progress& progress = *plan.context.progress;
  Cluster& cluster = plan.context.workers->cluster();
  const auto total = static_cast<int>(results.controllers.size());
  Batch states;
  cluster.together(
      [&] { states = blaming(culprit, [&] { return draw_own_part(*set.sampler, set.stream, count, plan.context); }); });
  TestResult test{.name = set.name,
                  .count = count,
                  .negligible_cost = 1e-14 * plan.system().scales().cost,
                  .is_constrained = plan.system().constraints() > 0};
  for (int index = 0; index < total; ++index) {
    ControllerResult& result = results.controllers[index];
    if (!result.error.empty()) continue;
    progress.advance(index, total, fmt::format("{} from {} states", result.name, count));
    test.seconds[result.name] = attempt(plan, result, [&] {
      const ClosedLoop loop = closed_loop(plan, set, result);
      test.outcomes[result.name] = gathered(loop.run(states, states.first(), *plan.context.workers), count, cluster);
      if (test.optimum.empty() && loop.is_yardstick) test.optimum = result.name;
    });
  }
  for (ControllerResult& result : results.controllers) {
    if (!test.outcomes.contains(result.name) || !plan.find(result.name)->method->is_optimal()) continue;
    test.seconds[result.name] += attempt(plan, result, [&] {
      test.outcomes[result.name] =
          gathered(best_of_all_starts(plan, set, results, test, result, states), count, cluster);
    });
  }
  progress.advance(total, total, "done");
  return test;
}

/// A trained controller is judged against an optimum, even if the experiment has none.
TestResult with_optimum(const Plan& plan, const TestPlan& set, const Results& results, TestResult test) {
  const auto needs_one = [&](const ControllerResult& result) { return is_trained(plan, results, result.name); };
  if (!test.optimum.empty() || std::ranges::none_of(results.controllers, needs_one)) return test;
  Cluster& cluster = plan.context.workers->cluster();
  try {
    cluster.together([&] {
      const auto optimum = stand_in_optimum(plan, results);
      if (!optimum) return;
      const Batch states = draw_own_part(*set.sampler, set.stream, test.count, plan.context);
      const ClosedLoop loop{plan.system(), *optimum, set.disturbance, true};
      test.outcomes["the optimum"] =
          gathered(loop.run(states, states.first(), *plan.context.workers), test.count, cluster);
      test.optimum = "the optimum";
    });
  } catch (const std::exception& error) {
    plan.context.progress->note(fmt::format("there is no optimum to judge the controllers by: {}", error.what()));
  }
  return test;
}

}  // namespace

void run_tests(const Plan& plan, Results& results) {
  const bool is_first_rank = plan.context.workers->cluster().is_first();
  for (const TestPlan& set : plan.tests) {
    const std::string& sampler = plan.resolved.find("test")->find(set.name)->find("plugin")->text;
    plan.context.progress->begin("test " + set.name);
    results.tests.push_back(
        try_all(plan, set, set.sampler->count(), fmt::format("the sampler '{}'", sampler), results));
    if (&set != plan.tests.data()) continue;
    for (ControllerResult& result : results.controllers) {
      if (!result.error.empty()) continue;
      attempt(plan, result, [&] {
        result.evaluation_seconds = is_first_rank ? time_evaluation(plan.system(), *result.controller, set) : 0;
      });
    }
    if (is_first_rank) compare_with_baselines(plan, set, results.tests[0], results);
  }

  const Random stream = Random(plan.context.seed).fork("recommendation");
  const TestPlan validation{"validation", plan.validation, stream, {.stream = stream.fork("noise")}};
  plan.context.progress->begin(validation.name);
  TestResult trial = try_all(plan, validation, kValidationStates, "the sampler of the validation states", results);
  warn_of_shortfalls(plan, with_optimum(plan, validation, results, trial), results);
  results.recommendation = recommend(plan, results, std::move(trial));
}

ClosedLoop closed_loop(const Plan& plan, const TestPlan& set, const ControllerResult& result) {
  return {plan.system(), *result.controller, set.disturbance, plan.find(result.name)->method->is_optimal()};
}

}  // namespace bellman
