#pragma once

#include "study/training.hpp"

namespace bellman {

/// Runs every trained controller on every test set, and on validation states to recommend one.
void run_tests(const Plan& plan, Results& results);

/// How a trained controller meets a test set.
ClosedLoop closed_loop(const Plan& plan, const TestPlan& set, const ControllerResult& result);

}  // namespace bellman
