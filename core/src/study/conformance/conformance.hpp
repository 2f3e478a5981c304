#pragma once

#include <string>
#include <vector>

#include "bellman/control/solver.hpp"
#include "bellman/optimise/optimiser.hpp"
#include "experiment/plan.hpp"

/// What every plugin of a kind must do. `bellman check` runs these on a user's plugins, and the tests on the
/// bundled ones.
namespace bellman::conformance {

struct Finding {
  std::string message;  ///< The cause and the fix.
  bool is_error = true;
};
using Findings = std::vector<Finding>;

/// Shows the warnings.
/// @throws InputError with all the errors, if there are any.
void act_on(const Findings& findings, const Place& place, Progress& progress);

/// The derivatives match finite differences. Indices and values were checked when the plan was made.
Findings check_problem(const System& system);
/// Reads a problem's source for members that nothing calls, such as a misspelt one, and for divisions like 1/2.
Findings check_source(const ProblemSource& source);

Findings check_sampler(const Sampler& sampler, const System& system);
/// The ansatz, the regressor and the solver, on a few samples and the last value step.
Findings check_recursion(const MethodParts& parts, const Context& context);
/// On the last few steps, from a block of states.
Findings check_optimiser(const PathOptimiser& optimiser, const System& system, ConstBlock x);
/// It follows the outputs, bridges missing ones, and keeps the lanes apart.
Findings check_estimator(const online::Rig& rig, ConstBlock x);
Findings check_controller(const ControllerMethod& method, const Controller& controller, const Controllers& dependencies,
                          const System& system, const Batch& states);

/// The problem. It is quick.
Findings check_model(const Plan& plan);
/// Every method of the plan. It trains the controllers.
Findings check_methods(const Plan& plan);

/// The view's own normal equations, if it has any, are those of its features, and its roughness is a squared norm.
/// @param term  with gradients. Its variants without them, and with a direction, are checked too.
void check_linear_hooks(const LinearView& view, int features, const LossTerm& term, Workers& workers,
                        Findings& findings);

}  // namespace bellman::conformance
