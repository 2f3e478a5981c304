#include "bellman/base/blame.hpp"
#include "control/reduction.hpp"
#include "experiment/fingerprint.hpp"
#include "experiment/overrides.hpp"
#include "jobs/jobs.hpp"
#include "jobs/saving.hpp"
#include "study/conformance/conformance.hpp"
#include "study/controller_file.hpp"
#include "study/judgement.hpp"
#include "study/summary.hpp"

namespace bellman {
namespace {

/// A controller that uses another's value would else seem to come for free.
void add_total_times(const Plan& plan, const Results& results, Tree& summary) {
  for (Tree& record : summary.find("controllers")->items) {
    double total = plan.context.reduction ? plan.context.reduction->seconds : 0;
    for (const ControllerPlan* part : parts_of(plan, results, record.key))
      total += results.find(part->name)->train_seconds;
    record.set("total_train_seconds", total);
  }
}

Plan plan_of_this_rank(const RunRequest& request) {
  Plan plan = make_plan(request.experiment, request.environment);
  if (!request.only.empty()) plan.keep_only(request.only);
  for (const Tree& why : plan.left_out.items)
    plan.context.progress->note(fmt::format("{} is left out: {}.", why.key, why.text));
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

void save_run(const Plan& plan, const RunRequest& request, const Results& results, const Tree& summary,
              RunFolder& folder) {
  NamedFiles files;
  for (const ControllerResult& result : results.controllers) {
    if (result.controller)
      files.emplace_back(controller_file(result.name), encode_controller(plan, results, result.name));
  }
  const std::vector<std::string> outdated = keep_earlier_results(request, summary, folder, files);
  save_results(plan, results, summary, std::move(files), folder);
  folder.remove(outdated);
}

/// Ranks solve the same normal equations side by side, and stay in step only if they get the same bits.
void require_same_work(const Plan& plan, Cluster& cluster) {
  if (cluster.size() == 1) return;
  const std::string own = fingerprint(plan.resolved, *plan.library);
  std::string first = own;
  cluster.broadcast(first);
  if (first == own) return;
  throw InputError(
      fmt::format("rank {} has other files, plugins or vector instructions than rank 0. Give all ranks one "
                  "installation, and set BELLMAN_CPU_LEVEL to a level that all CPUs run.",
                  cluster.rank()));
}

}  // namespace

RunRequest& RunRequest::of_file(const std::filesystem::path& file, const std::vector<std::string>& overrides) {
  for (const std::string& assignment : overrides) apply_override(experiment, assignment);
  environment.folder = file.parent_path();
  if (out.empty()) out = "results" / file.stem();
  return *this;
}

Plan checked_plan(const RunRequest& request) {
  Plan plan;
  request.environment.workers->cluster().together([&] { plan = plan_of_this_rank(request); });
  return plan;
}

Tree run_experiment(const RunRequest& request) {
  return request.experiment.find("sweep") != nullptr ? run_sweep(request)
                                                     : run_plan_into(checked_plan(request), request);
}

Tree run_plan_into(const Plan& plan, const RunRequest& request) {
  std::vector<std::string> names = result_files(plan);
  for (const ControllerPlan& controller : plan.controllers) names.push_back(controller_file(controller.name));
  Cluster& cluster = plan.context.workers->cluster();
  std::optional<RunFolder> folder;
  WorkFolder work{request.out, request.is_fresh};
  cluster.together([&] {
    if (cluster.is_first()) work.path = folder.emplace(request.out, names).work_folder();
    if (!request.shared_work.empty()) work = {request.shared_work, false, true};
    require_same_work(plan, cluster);
  });

  Results results = train_controllers(plan, work);
  run_tests(plan, results);
  Tree summary = summarise(plan, results);
  add_total_times(plan, results, summary);
  cluster.together([&] {
    if (folder) save_run(plan, request, results, summary, *folder);
  });
  return summary;
}

}  // namespace bellman
