#include "bellman/base/progress.hpp"
#include "control/reduction.hpp"
#include "study/conformance/conformance.hpp"
#include "study/conformance/probes.hpp"
#include "study/judgement.hpp"

namespace bellman::conformance {
namespace {

void append(Findings& all, const std::string& owner, const Findings& more) {
  for (const Finding& finding : more) all.push_back({owner + ": " + finding.message, finding.is_error});
}

/// The prediction, the gradient and the control, one after another.
Block answers(const Controller& controller, const System& system, double t, ConstBlock x, Scratch& scratch) {
  const Block all = scratch.take(1 + x.size() + system.controls());
  all.fill(kNan);
  all[0] = controller.evaluate(t, x, all.slice(1, x.size()), all.slice(1 + x.size(), system.controls())).cost;
  return all;
}

}  // namespace

void act_on(const Findings& findings, const Place& place, Progress& progress) {
  std::string errors;
  for (const Finding& finding : findings) {
    const std::string line = place.prefix() + finding.message;
    if (finding.is_error) {
      errors += (errors.empty() ? "" : "\n") + line;
    } else {
      progress.warn(line);
    }
  }
  if (!errors.empty()) throw InputError(errors);
}

Findings check_sampler(const Sampler& sampler, const System& system) {
  const Batch states = first_states(sampler, system, 3 * kLanes);
  Batch last(1, system.states());
  sampler.fill(Random(0), states.count() - 1, last);
  for (int i = 0; i < system.states(); ++i) {
    if (last.at(0, i) != states.at(states.count() - 1, i)) {
      return {{"a state is not finite, or depends on more than its number and the stream."}};
    }
  }
  for (int b = 0; b < states.blocks(); ++b) {
    if (any(!is_finite(states.block(b)))) return {{"a state is not finite."}};
  }
  return {};
}

Findings check_controller(const ControllerMethod& method, const Controller& controller, const Controllers& dependencies,
                          const System& system, const Batch& states) {
  Archive archive;
  controller.save(archive);
  const std::shared_ptr<const Controller> loaded = method.load(archive, dependencies);
  const ConstBlock x = states.block(0);
  for (const int k : {0, system.time().steps / 2 + 1, system.time().steps - 1}) {
    const double t = system.time().time(k);
    Scratch scratch;
    const Block own = answers(controller, system, t, x, scratch);
    const Block u = own.slice(1 + x.size(), system.controls());
    if (any(!is_finite(u))) return {{"a control is left unwritten, or is not finite."}};
    for (int j = 0; j < u.size(); ++j) {
      const Interval& bounds = system.setup().bounds[j];
      if (any((u[j] < bounds.low) | (u[j] > bounds.high))) return {{"a control breaks its bounds."}};
    }
    const Block again = answers(*loaded, system, t, x, scratch);
    if (!agree(u, again.slice(1 + x.size(), u.size()), 0))
      return {{"it gives other controls after saving and loading."}};
    for (int i = 0; i <= x.size(); ++i) {
      if (any((own[i] != again[i]) & !(is_nan(own[i]) & is_nan(again[i]))))
        return {{"it gives another value or gradient after saving and loading."}};
    }
    const Block in_loop = scratch.take(u.size());
    online::Loop(controller).step(x, {system, k}, in_loop);
    if (!agree(u, in_loop, 1e-9)) return {{"the first control of an episode is not the one that evaluate gives."}};
  }
  return {};
}

Findings check_model(const Plan& plan) {
  Findings findings = check_source(plan.system().definition().source());
  append(findings, plan.resolved.find("problem")->find("plugin")->text, check_problem(plan.system()));
  return findings;
}

Findings check_methods(const Plan& plan) {
  const Batch states = first_states(*plan.tests[0].sampler, plan.system(), kLanes);
  const Context training = fem::for_training(plan.context);
  Scratch scratch;
  const ConstBlock starts =
      plan.context.reduction ? plan.context.reduction->projected(states.block(0), scratch) : states.block(0);
  Findings findings;
  for (const TestPlan& test : plan.tests)
    append(findings, "test " + test.name, check_sampler(*test.sampler, plan.system()));
  if (plan.is_estimated()) append(findings, "the estimator", check_estimator(*plan.rig, states.block(0)));
  for (const ControllerPlan& controller : plan.controllers) {
    const MethodParts parts = controller.method->nested_plugins();
    if (parts.sampler) append(findings, controller.name, check_sampler(*parts.sampler, *training.system));
    try {
      if (parts.solver) append(findings, controller.name, check_recursion(parts, training));
    } catch (const std::runtime_error& error) {
      append(findings, controller.name, {{error.what()}});
    }
    if (parts.optimiser && !plan.system().has_free_time())
      append(findings, controller.name, check_optimiser(*parts.optimiser, *training.system, starts));
  }
  if (!findings.empty()) return findings;

  const Results results = train_controllers(plan);

  for (const ControllerPlan& controller : plan.controllers) {
    const ControllerResult& result = *results.find(controller.name);
    Controllers dependencies;
    for (const Dependency& other : controller.method->dependencies())
      dependencies.push_back(results.find(other.name)->controller);
    Findings own{{result.error}};
    if (result.controller)
      own = check_controller(*controller.method, *result.controller, dependencies, plan.system(), states);
    append(findings, controller.name, own);
  }
  return findings;
}

}  // namespace bellman::conformance
