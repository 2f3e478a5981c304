#pragma once

#include "experiment/plan.hpp"
#include "study/results.hpp"

namespace bellman {

/// Where controllers are kept while and after they train.
struct WorkFolder {
  std::filesystem::path path{};  ///< Empty keeps nothing.
  bool is_fresh = false;         ///< Whether to pass over what it holds.
};

/// Makes every controller of the plan. One that fails is recorded as such, and the others go on.
Results train_controllers(const Plan& plan, const WorkFolder& work = {});

/// Runs every trained controller on every test set.
void run_tests(const Plan& plan, Results& results);

/// How a trained controller meets a test set.
ClosedLoop closed_loop(const Plan& plan, const TestPlan& set, const ControllerResult& result);

}  // namespace bellman
