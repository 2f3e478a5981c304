#include "study/comparison.hpp"

#include <fmt/core.h>

#include <chrono>

#include "bellman/base/blame.hpp"
#include "bellman/base/progress.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/model/drawing.hpp"
#include "experiment/fingerprint.hpp"
#include "study/baselines.hpp"
#include "study/checkpoint.hpp"

namespace bellman {
namespace {

/// Times the action. If it throws, the controller is marked as failed.
template <class Action> double attempt(const Plan& plan, ControllerResult& result, const Action& action) {
  const auto start = std::chrono::steady_clock::now();
  try {
    plan.context.workers->cluster().together([&] { blaming(plan.find(result.name)->culprit, action); });
  } catch (const PluginError& error) {
    result.error = error.what();
  }
  if (!result.error.empty()) plan.context.progress->warn("failed: " + result.error);
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

Controllers gather_dependencies(const ControllerMethod& method, const Results& results, Progress& progress) {
  Controllers controllers;
  for (const Dependency& dependency : method.dependencies()) {
    controllers.push_back(results.find(dependency.name)->controller);
    if (controllers.back()) continue;
    if (!dependency.is_optional) throw PluginError(fmt::format("it builds on '{}', which failed.", dependency.name));
    progress.warn(fmt::format("going on without '{}', which failed.", dependency.name));
  }
  return controllers;
}

/// The outcomes of all ranks, from those of each one's part.
std::vector<Outcome> gathered(std::vector<Outcome> own, int count, Cluster& cluster) {
  if (cluster.size() == 1) return own;
  Matrix table = Matrix::Zero(4, count);
  for (int n = 0; n < std::ssize(own); ++n) {
    table.col(cluster.part_of(count).first + n) << own[n].cost, own[n].predicted, static_cast<int>(own[n].status),
        own[n].left_region_at;
  }
  cluster.combine({table.data(), static_cast<std::size_t>(table.size())}, Cluster::Operation::sum);
  std::vector<Outcome> all(count);
  for (int n = 0; n < count; ++n)
    all[n] = {table(0, n), table(1, n), static_cast<Status>(static_cast<int>(table(2, n))),
              static_cast<int>(table(3, n))};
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
  const Block gradient = scratch.take(x.size());
  const Block u = scratch.take(system.controls());
  Statistics times;
  for (double spent = 0; times.count() < kMostCalls && spent < kMostSeconds;) {
    const auto start = std::chrono::steady_clock::now();
    controller.evaluate(system.time().time(system.time().stride / 2), x, gradient, u);
    const double seconds = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
    times.add(seconds);
    spent += seconds;
  }
  return times.quantile(0.5);
}

/// Of all that a controller is made from, the controllers that it builds on included.
std::string controller_fingerprint(const Plan& plan, const Results& results, const std::string& name) {
  Tree inputs = Tree::table();
  for (const char* key : {"seed", "problem", "time"}) inputs.set(key, *plan.resolved.find(key));
  Tree& tables = inputs.set("controllers", Tree::list());
  for (const ControllerPlan* part : plan.training_order({name})) {
    const bool is_there = part->name == name || results.find(part->name)->controller;
    tables.items.push_back(is_there ? *plan.resolved.find("controller")->find(part->name) : Tree("failed"));
  }
  return fingerprint(inputs, *plan.library);
}

void reuse(const ControllerMethod& method, const Controllers& dependencies, Checkpoint& checkpoint,
           ControllerResult& result, Progress& progress) {
  try {
    result.controller = method.load(checkpoint.arrays(), dependencies);
    result.is_reused = true;
    progress.note(fmt::format("{}: reused from an earlier run, since its inputs are the same.", result.name));
    if (const Tree* warnings = checkpoint.training_record().find("warnings")) {
      for (const Tree& warning : warnings->items) progress.warn(warning.text);
    }
  } catch (const std::exception& error) {
    progress.warn(fmt::format("it cannot be reused, so it trains again: {}", error.what()));
    checkpoint.forget();
  }
}

void train(const Plan& plan, const WorkFolder& work, const Results& results, ControllerResult& result) {
  Progress& progress = *plan.context.progress;
  const ControllerMethod& method = *plan.find(result.name)->method;
  const Controllers dependencies = gather_dependencies(method, results, progress);
  Checkpoint checkpoint;
  if (!work.path.empty()) {
    checkpoint = Checkpoint(work.path / result.name, controller_fingerprint(plan, results, result.name), work.is_fresh,
                            plan.context);
  }
  if (checkpoint.is_finished()) reuse(method, dependencies, checkpoint, result, progress);
  if (!result.is_reused) {
    auto controller = method.make_or_resume(dependencies, checkpoint);
    checkpoint.finish(*controller);
    result.controller = std::move(controller);
  }
  result.training = checkpoint.training_record();
  result.train_seconds = checkpoint.seconds();
}

}  // namespace

Results train_controllers(const Plan& plan, const WorkFolder& work) {
  Results results;
  for (const ControllerPlan& controller : plan.controllers) results.controllers.push_back({controller.name});
  for (const ControllerPlan* controller : plan.training_order(plan.controller_names())) {
    ControllerResult& result = results.controllers[controller - plan.controllers.data()];
    plan.context.progress->begin(result.name);
    const Cluster::Traffic before = plan.context.workers->cluster().traffic();
    const double seconds = attempt(plan, result, [&] { train(plan, work, results, result); });
    const Cluster::Traffic& after = plan.context.workers->cluster().traffic();
    result.traffic = {after.calls - before.calls, after.bytes - before.bytes};
    if (result.error.empty()) continue;
    result.controller = nullptr;
    result.train_seconds = seconds;
  }
  return results;
}

void run_tests(const Plan& plan, Results& results) {
  Progress& progress = *plan.context.progress;
  Cluster& cluster = plan.context.workers->cluster();
  const auto total = static_cast<int>(results.controllers.size());
  for (const TestPlan& set : plan.tests) {
    const std::string& sampler = plan.resolved.find("test")->find(set.name)->find("plugin")->text;
    const int count = set.sampler->count();
    Batch states;
    cluster.together([&] {
      states = blaming(fmt::format("the sampler '{}'", sampler),
                       [&] { return draw_own_part(*set.sampler, set.stream, count, plan.context); });
    });
    TestResult& test = results.tests.emplace_back(TestResult{set.name, count});
    progress.begin("test " + set.name);
    for (int index = 0; index < total; ++index) {
      ControllerResult& result = results.controllers[index];
      if (!result.error.empty()) continue;
      progress.advance(index, total, fmt::format("{} from {} states", result.name, count));
      test.seconds[result.name] = attempt(plan, result, [&] {
        const ClosedLoop loop = closed_loop(plan, set, result);
        test.outcomes[result.name] = gathered(loop.run(states, states.first(), *plan.context.workers), count, cluster);
        if (test.optimum.empty() && loop.is_yardstick) test.optimum = result.name;
      });
      if (!result.error.empty() || !std::isnan(result.evaluation_seconds)) continue;
      attempt(plan, result, [&] {
        result.evaluation_seconds = cluster.is_first() ? time_evaluation(plan.system(), *result.controller, set) : 0;
      });
    }
    progress.advance(total, total, "done");
    if (&set == plan.tests.data() && cluster.is_first()) compare_with_baselines(plan, set, test, results);
  }
}

ClosedLoop closed_loop(const Plan& plan, const TestPlan& set, const ControllerResult& result) {
  return {plan.system(), *result.controller, set.disturbance, plan.find(result.name)->method->is_optimal()};
}

}  // namespace bellman
