#pragma once

#include "experiment/plan.hpp"
#include "study/results.hpp"

namespace bellman {

/// Where controllers are kept while and after they train.
struct WorkFolder {
  std::filesystem::path path{};  ///< Empty keeps nothing.
  bool is_fresh = false;         ///< Whether to pass over what it holds.
  bool is_shared = false;        ///< Whether other runs keep theirs there too, so that each is named after its inputs.
};

/// Makes every controller of the plan. One that fails is recorded as such, and the others go on.
Results train_controllers(const Plan& plan, const WorkFolder& work = {});

/// A controller and all that it builds on, each after those that it needs. One that has chosen among its dependencies
/// lists them in its training record, as `builds_on`.
std::vector<const ControllerPlan*> parts_of(const Plan& plan, const Results& results, const std::string& name);

/// What a controller that builds on this one is given. Null stays null.
inline std::shared_ptr<const Controller> to_build_on(const std::shared_ptr<const Controller>& controller) {
  const auto law = controller ? controller->unpolished() : nullptr;
  return law ? law : controller;
}

/// Returns the time that the action takes. If it throws, the controller is marked as failed.
double attempt(const Plan& plan, ControllerResult& result, Task<> action);

}  // namespace bellman
