#include "run/comparison.hpp"

#include <fmt/core.h>

#include <chrono>

#include "bellman/progress.hpp"
#include "bellman/toolkit/single_state.hpp"
#include "run/baselines.hpp"

namespace bellman {
namespace {

/// Times the action. If it throws, the controller is marked as failed.
template <class Action> double attempt(ControllerResult& result, Progress& progress, const Action& action) {
  const auto start = std::chrono::steady_clock::now();
  try {
    action();
  } catch (const std::bad_alloc&) {
    result.error = "out of memory. Lower the number of samples or the size of the ansatz.";
  } catch (const std::exception& error) {
    result.error = *error.what() != 0 ? error.what() : "a plugin threw an exception without a message.";
  } catch (...) {
    result.error = "a plugin threw something that is not a std::exception.";
  }
  if (!result.error.empty()) progress.warn("failed: " + result.error);
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

Controllers gather_dependencies(const ControllerMethod& method, const Results& results, Progress& progress) {
  Controllers controllers;
  for (const Dependency& dependency : method.dependencies()) {
    controllers.push_back(results.find(dependency.name)->controller);
    if (controllers.back()) continue;
    if (!dependency.is_optional)
      throw std::runtime_error(fmt::format("it builds on '{}', which failed.", dependency.name));
    progress.warn(fmt::format("going on without '{}', which failed.", dependency.name));
  }
  return controllers;
}

/// The median time of a call on the first state, between the first two value steps.
double time_evaluation(const System& system, const Controller& controller, ConstBlock states) {
  constexpr int kMostCalls = 101;
  constexpr double kMostSeconds = 0.02;
  Scratch scratch;
  const Block x = broadcast(lane_of(states), scratch);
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

}  // namespace

Results train_controllers(const Plan& plan) {
  Progress& progress = *plan.context.progress;
  Results results;
  for (const ControllerPlan& controller : plan.controllers) results.controllers.push_back({controller.name});
  for (const ControllerPlan* controller : plan.training_order(plan.controller_names())) {
    ControllerResult& result = results.controllers[controller - plan.controllers.data()];
    progress.begin(result.name);
    result.train_seconds = attempt(result, progress, [&] {
      result.controller = controller->method->make(gather_dependencies(*controller->method, results, progress));
    });
  }
  return results;
}

void run_tests(const Plan& plan, Results& results) {
  Progress& progress = *plan.context.progress;
  const auto total = static_cast<int>(results.controllers.size());
  for (const TestPlan& set : plan.tests) {
    const Batch states = set.sampler->draw(set.stream);
    TestResult& test = results.tests.emplace_back(TestResult{set.name, states.count()});
    progress.begin("test " + set.name);
    for (int index = 0; index < total; ++index) {
      ControllerResult& result = results.controllers[index];
      if (!result.error.empty()) continue;
      progress.advance(index, total, fmt::format("{} from {} states", result.name, states.count()));
      test.seconds[result.name] = attempt(result, progress, [&] {
        const ClosedLoop loop = closed_loop(plan, set, result);
        test.outcomes[result.name] = loop.run(states, 0, *plan.context.workers);
        if (test.optimum.empty() && loop.is_yardstick) test.optimum = result.name;
      });
      if (!result.error.empty() || !std::isnan(result.evaluation_seconds)) continue;
      attempt(result, progress,
              [&] { result.evaluation_seconds = time_evaluation(plan.system(), *result.controller, states.block(0)); });
    }
    progress.advance(total, total, "done");
    if (&set == plan.tests.data()) compare_with_baselines(plan, set, test, results);
  }
}

ClosedLoop closed_loop(const Plan& plan, const TestPlan& set, const ControllerResult& result) {
  return {plan.system(), *result.controller, set.disturbance, plan.find(result.name)->method->is_optimal()};
}

}  // namespace bellman
