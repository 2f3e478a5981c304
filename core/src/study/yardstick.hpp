#pragma once

#include "experiment/plan.hpp"
#include "study/results.hpp"

namespace bellman {

/// The outcomes of an optimal controller at this rank's states. Where another controller has done better, it solves
/// again from that one's controls, so that it is never above any.
std::vector<Outcome> best_of_all_starts(const Plan& plan, const TestPlan& set, const Results& results,
                                        const TestResult& test, const ControllerResult& optimal, const Batch& states);

}  // namespace bellman
