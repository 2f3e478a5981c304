#pragma once

#include "experiment/plan.hpp"
#include "study/results.hpp"

namespace bellman {

/// Warns of each controller that does worse on the first states of a test set than LQR, or than no control. It runs
/// those two itself, since the experiment need not have them.
void compare_with_baselines(const Plan& plan, const TestPlan& set, const TestResult& test, Results& results);

}  // namespace bellman
