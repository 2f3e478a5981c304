#pragma once

#include "experiment/plan.hpp"
#include "study/results.hpp"

namespace bellman {

/// Whether it has learned its law, or builds on one that has. LQR has not.
bool is_trained(const Plan& plan, const Results& results, const std::string& name);

/// For an experiment without an optimum: one that starts from its controllers. Null if the problem can have none.
std::shared_ptr<const Controller> stand_in_optimum(const Plan& plan, const Results& results);

/// Warns of each trained controller that fails, or is far from the optimum. What a training was concerned about is
/// passed on, unless the controller has proved good.
void warn_of_shortfalls(const Plan& plan, const TestResult& validation, Results& results);

}  // namespace bellman
