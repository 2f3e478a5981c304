#include "study/training.hpp"

#include <fmt/format.h>

#include <chrono>

#include "bellman/base/blame.hpp"
#include "bellman/base/progress.hpp"
#include "experiment/fingerprint.hpp"
#include "study/checkpoint.hpp"

namespace bellman {
namespace {

Controllers gather_dependencies(const ControllerMethod& method, const Results& results, Progress& progress) {
  Controllers controllers;
  for (const Dependency& dependency : method.dependencies()) {
    controllers.push_back(to_build_on(results.find(dependency.name)->controller));
    if (controllers.back()) continue;
    if (!dependency.is_optional) throw PluginError(fmt::format("it builds on '{}', which failed.", dependency.name));
    progress.warn(fmt::format("going on without '{}', which failed.", dependency.name));
  }
  return controllers;
}

/// Of all that a controller is made from, the controllers that it builds on included.
std::string controller_fingerprint(const Plan& plan, const Results& results, const std::string& name) {
  Tree inputs = Tree::table();
  if (plan.context.reduction) inputs.set("seed", *plan.resolved.find("seed"));
  for (const char* key : {"problem", "time"}) inputs.set(key, *plan.resolved.find(key));
  for (const char* key : {"extra_samples", "reduced_states"}) {
    if (const Tree* given = plan.resolved.find(key)) inputs.set(key, *given);
  }
  Tree tables = Tree::list();
  for (const ControllerPlan* part : plan.training_order({name})) {
    const bool is_there = part->name == name || results.find(part->name)->controller;
    tables.items.push_back(is_there ? *plan.resolved.find("controller")->find(part->name) : Tree("failed"));
    if (part->method->depends_on_seed()) tables.items.push_back(plan.training_seed());
  }
  inputs.set("controllers", tables);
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
    const std::string inputs = controller_fingerprint(plan, results, result.name);
    checkpoint = Checkpoint(work.path / (work.is_shared ? inputs : result.name), inputs, work.is_fresh, plan.context);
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

std::vector<const ControllerPlan*> parts_of(const Plan& plan, const Results& results, const std::string& name) {
  const Tree* const chosen = results.find(name)->training.find("builds_on");
  if (chosen == nullptr) return plan.training_order({name});
  std::vector<std::string> names;
  for (const Tree& each : chosen->items) names.push_back(each.text);
  std::vector<const ControllerPlan*> parts = plan.training_order(names);
  parts.push_back(plan.find(name));
  return parts;
}

double attempt(const Plan& plan, ControllerResult& result, Task<> action) {
  const auto start = std::chrono::steady_clock::now();
  Workers& workers = *plan.context.workers;
  const bool gathered =
      workers.set_gathering(std::ranges::any_of(plan.training_order({result.name}), &ControllerPlan::calls_scripts));
  try {
    workers.cluster().together([&] { blaming(plan.find(result.name)->culprit, action); });
  } catch (const PluginError& error) {
    result.error = error.what();
  }
  workers.set_gathering(gathered);
  if (!result.error.empty()) plan.context.progress->warn("failed: " + result.error);
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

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

}  // namespace bellman
