#include <fmt/format.h>
#include <fmt/ranges.h>

#include "bellman/base/progress.hpp"
#include "bellman/control/plugin_host.hpp"
#include "study/judgement.hpp"
#include "study/summary.hpp"

namespace bellman {
namespace {

constexpr double kLargeGap = 0.05;
constexpr double kLargeExcess = 0.05;

struct Symptoms {
  int failures = 0;  ///< From states that the optimum saves.
  int poor_runs = 0;
  int poor_runs_outside = 0;
  double excess = 0;

  Symptoms(const TestResult& test, const std::string& name) {
    for (int state = 0; state < test.count; ++state) {
      if (!test.optimum.empty() && test.outcomes.at(test.optimum)[state].status != Status::ok) continue;
      const Outcome& run = test.outcomes.at(name)[state];
      const bool has_failed = run.status != Status::ok;
      const bool is_poor = has_failed || test.gap(name, state) > kLargeGap;
      failures += has_failed ? 1 : 0;
      poor_runs += is_poor ? 1 : 0;
      poor_runs_outside += is_poor && run.left_region_at >= 0 ? 1 : 0;
      if (!has_failed) excess = std::max(excess, run.excess);
    }
  }
};

std::vector<std::string> texts_at(const Tree& record, const char* key) {
  std::vector<std::string> texts;
  if (const Tree* list = record.find(key)) {
    for (const Tree& item : list->items) texts.push_back(item.text);
  }
  return texts;
}

std::string likely_cause(const Plan& plan, const Results& results, const ControllerResult& result,
                         const Symptoms& symptoms) {
  for (const Dependency& dependency : plan.find(result.name)->method->dependencies()) {
    const ControllerResult* const base = results.find(dependency.name);
    if (base != nullptr && !base->shortfall.empty())
      return fmt::format("it builds on {0}, which is poor itself. Improve {0} first.", dependency.name);
  }
  if (const std::vector<std::string> concerns = texts_at(result.training, "concerns"); !concerns.empty())
    return concerns[0];
  if (symptoms.poor_runs == 0 && symptoms.excess > kLargeExcess)
    return "it knows the constraints only as a penalty. Use mpc, which keeps them exactly.";
  if (2 * symptoms.poor_runs_outside > symptoms.poor_runs)
    return "the closed loop leaves the region that its samples cover. Leave the samples and the solver at their "
           "defaults, which follow the optimal paths, or widen the domain.";
  const Tree* const advice = result.training.find("advice");
  return advice != nullptr
             ? advice->text
             : "its law is too coarse for this problem. Give its method more work, or try the default controllers.";
}

}  // namespace

bool is_trained(const Plan& plan, const Results& results, const std::string& name) {
  const ControllerResult* const result = results.find(name);
  if (result == nullptr || !result->error.empty()) return false;
  const ControllerMethod& method = *plan.find(name)->method;
  if (method.is_optimal() || !method.closes_the_loop()) return false;
  return !result->training.items.empty() || method.nested_plugins().sampler ||
         std::ranges::any_of(method.dependencies(),
                             [&](const Dependency& each) { return is_trained(plan, results, each.name); });
}

std::shared_ptr<const Controller> stand_in_optimum(const Plan& plan, const Results& results) {
  Controllers starts;
  for (const ControllerResult& result : results.controllers) {
    if (result.error.empty() && plan.find(result.name)->method->closes_the_loop()) starts.push_back(result.controller);
  }
  Tree table;
  try {
    return NestedPlugin<ControllerMethod>(
               table, plan.context.host->defaults(plan.system()).at("judge", Tree::Type::table), plan.context)
        .attach()
        ->make(starts);
  } catch (const InputError&) {
    return nullptr;  // noise, a black box, or too little memory
  }
}

void warn_of_shortfalls(const Plan& plan, const TestResult& validation, Results& results) {
  for (const ControllerPlan* controller : plan.training_order(plan.controller_names())) {
    ControllerResult& result = results.controllers[controller - plan.controllers.data()];
    if (!is_trained(plan, results, result.name) || !validation.outcomes.contains(result.name)) continue;
    const Symptoms symptoms(validation, result.name);
    const double gap = validation.score(result.name).mean_gap;
    std::vector<std::string> faults;
    if (symptoms.failures > 0) faults.push_back(fmt::format("it fails from {}", symptoms.failures));
    if (gap > kLargeGap) faults.push_back(fmt::format("it costs {} more than the optimum", gap_text(gap, 1)));
    if (symptoms.excess > kLargeExcess)
      faults.push_back(fmt::format("it breaks a constraint, with an excess of {:.2g}", symptoms.excess));

    std::vector<std::string> messages;
    if (!faults.empty()) {
      result.shortfall = fmt::format("on {} validation states, {}. The likely cause is that {}", validation.count,
                                     fmt::join(faults, ", and "), likely_cause(plan, results, result, symptoms));
      messages.push_back(result.shortfall);
    } else if (std::isnan(gap) || !result.warnings.empty()) {
      messages = texts_at(result.training, "concerns");
    }
    for (const std::string& message : messages) {
      result.warnings.push_back(message);
      plan.context.progress->warn(fmt::format("{}: {}", result.name, message));
    }
  }
}

}  // namespace bellman
