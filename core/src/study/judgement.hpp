#pragma once

#include "experiment/plan.hpp"
#include "study/results.hpp"
#include "study/training.hpp"

/// What a run concludes from its tests.
namespace bellman {

/// The outcomes of an optimal controller at this rank's states. Where another controller has done better, it solves
/// again from that one's controls, so that it is never above any.
std::vector<Outcome> best_of_all_starts(const Plan& plan, const TestPlan& set, const Results& results,
                                        const TestResult& test, const ControllerResult& optimal, const Batch& states);

/// Warns of each controller that does worse on the first states of a test set than LQR, or than no control. It runs
/// those two itself, since the experiment need not have them.
void compare_with_baselines(const Plan& plan, const TestPlan& set, const TestResult& test, Results& results);

/// Whether it has learned its law, or builds on one that has. LQR has not.
bool is_trained(const Plan& plan, const Results& results, const std::string& name);

/// For an experiment without an optimum: one that starts from its controllers. Null if the problem can have none.
std::shared_ptr<const Controller> stand_in_optimum(const Plan& plan, const Results& results);

/// Warns of each trained controller that fails, or is far from the optimum. What a training was concerned about is
/// passed on, unless the controller has proved good.
void warn_of_shortfalls(const Plan& plan, const TestResult& validation, Results& results);

/// Of the controllers that close the loop: the one that least often fails or breaks a constraint on the validation
/// states, then the one that breaks them least, and then the cheapest. In a tie, the first in the file wins. Times play
/// no part, so that the seed fixes the choice.
Recommendation recommend(const Plan& plan, const Results& results, TestResult validation);

/// Runs every trained controller on every test set, and on validation states to recommend one.
void run_tests(const Plan& plan, Results& results);

/// How a trained controller meets a test set.
ClosedLoop closed_loop(const Plan& plan, const TestPlan& set, const ControllerResult& result);

}  // namespace bellman
