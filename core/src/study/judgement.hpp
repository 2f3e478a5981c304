#pragma once

#include "experiment/plan.hpp"
#include "study/results.hpp"
#include "study/training.hpp"

/// What a run concludes from its tests.
namespace bellman {

/// Runs every trained controller on every test set and on validation states, warns of the poor ones, and recommends
/// one.
void run_tests(const Plan& plan, Results& results);

/// How a trained controller meets a test set.
ClosedLoop closed_loop(const Plan& plan, const TestPlan& set, const ControllerResult& result);

/// Whether it has run, and follows the state without being the yardstick.
bool is_feedback(const Plan& plan, const ControllerResult& result);
/// Whether it is a feedback that has learned or solves, or builds on one that does. LQR is none.
bool is_trained(const Plan& plan, const Results& results, const std::string& name);

/// Times single calls at the first state of a set, and the calls of a closed loop from there.
void time_calls(const System& system, const TestPlan& set, ControllerResult& result);

/// How far a controller's value is from the Bellman equation of the first step: the root mean square of
/// v(0, x) - min over u of (cost + v(step, next)),  over that of the cost. NaN if it has no value at some state.
double bellman_residual(const System& system, const Controller& controller, const Batch& states, Workers& workers);

/// Warns of each controller that does worse on the first states of a test set than LQR, or than no control. It runs
/// those two itself, since the experiment need not have them.
void compare_with_baselines(const Plan& plan, const TestPlan& set, const TestResult& test, Results& results);

/// Warns of each feedback that fails, breaks a constraint or is far from the optimum, on the validation states or on a
/// test. Where there is no optimum, it passes on what a training was concerned about.
void warn_of_shortfalls(const Plan& plan, const TestResult& validation, Results& results);

/// Of the feedbacks without any warning, the one that the judge of the validation states ranks first. In a tie, the
/// first in the file wins. Times play no part in that, so that the seed fixes the choice.
/// @param entrants  that judge's numbers of the controllers.
Recommendation recommend(const Plan& plan, const Results& results, TestResult validation, const judging::Judge& judge,
                         const std::map<std::string, int>& entrants);

}  // namespace bellman
