#include "conformance/conformance.hpp"
#include "files/controller_file.hpp"
#include "files/summary.hpp"
#include "jobs/earlier_results.hpp"
#include "jobs/jobs.hpp"
#include "jobs/saving.hpp"
#include "run/blame.hpp"
#include "run/comparison.hpp"

namespace bellman {
namespace {

/// A controller that uses another's value would else seem to come for free.
void add_total_times(const Plan& plan, const Results& results, Tree& summary) {
  for (Tree& record : summary.find("controllers")->items) {
    double total = 0;
    for (const ControllerPlan* part : plan.training_order({record.key}))
      total += results.find(part->name)->train_seconds;
    record.set("total_train_seconds", total);
  }
}

}  // namespace

Plan checked_plan(const RunRequest& request) {
  Plan plan = make_plan(request.experiment, request.environment);
  if (!request.only.empty()) plan.keep_only(request.only);
  const std::string culprit = fmt::format("the problem '{}', or the first test's sampler,",
                                          plan.resolved.find("problem")->find("plugin")->text);
  const auto check = [&] {
    try {
      return conformance::check_model(plan);
    } catch (const InputError& error) {
      return conformance::Findings{{error.what()}};
    }
  };
  conformance::act_on(blaming(culprit, check), request.experiment.place, *plan.context.progress);
  return plan;
}

Tree run_experiment(const RunRequest& request) {
  return request.experiment.find("sweep") != nullptr ? run_sweep(request)
                                                     : run_plan_into(checked_plan(request), request);
}

Tree run_plan_into(const Plan& plan, const RunRequest& request) {
  std::vector<std::string> names = result_files(plan);
  for (const ControllerPlan& controller : plan.controllers) names.push_back(controller_file(controller.name));
  RunFolder folder(request.out, names);

  Results results = train_controllers(plan, {folder.work_folder(), request.is_fresh});
  run_tests(plan, results);
  NamedFiles files;
  for (const ControllerResult& result : results.controllers) {
    if (result.controller)
      files.emplace_back(controller_file(result.name), encode_controller(plan, results, result.name));
  }
  Tree summary = summarise(plan, results);
  add_total_times(plan, results, summary);
  const std::vector<std::string> outdated = keep_earlier_results(request, summary, folder, files);
  save_results(plan, results, summary, std::move(files), folder);
  folder.remove(outdated);
  return summary;
}

}  // namespace bellman
