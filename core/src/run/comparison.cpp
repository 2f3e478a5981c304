#include "run/comparison.hpp"

#include <fmt/core.h>

#include <chrono>

#include "bellman/progress.hpp"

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
    const Batch states = set.sampler->draw(Random(plan.context.seed).fork("test").fork(set.name));
    TestResult& test = results.tests.emplace_back(TestResult{set.name, states.count()});
    progress.begin("test " + set.name);
    for (int index = 0; index < total; ++index) {
      ControllerResult& result = results.controllers[index];
      if (!result.error.empty()) continue;
      progress.advance(index, total, fmt::format("{} from {} states", result.name, states.count()));
      test.seconds[result.name] = attempt(result, progress, [&] {
        test.outcomes[result.name] = simulate(plan.system(), *result.controller, states, *plan.context.workers);
        if (test.optimum.empty() && plan.controllers[index].method->is_optimal()) test.optimum = result.name;
      });
    }
    progress.advance(total, total, "done");
  }
}

}  // namespace bellman
