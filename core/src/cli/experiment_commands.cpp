#include <fmt/format.h>

#include <thread>

#include "analysis/checks.hpp"
#include "bellman/base/cluster.hpp"
#include "cli/commands.hpp"
#include "cli/console_progress.hpp"
#include "formats/toml.hpp"
#include "jobs/jobs.hpp"
#include "report/benchmark_report.hpp"
#include "report/report.hpp"
#include "study/conformance/conformance.hpp"
#include "study/summary.hpp"

namespace bellman {
namespace {

namespace fs = std::filesystem;

RunRequest read_request(const Arguments& arguments, const Environment& environment) {
  return RunRequest{read_toml(arguments.file), environment, arguments.only, arguments.out, arguments.fresh}.of_file(
      arguments.file, arguments.overrides);
}

/// As comments in TOML.
std::string steady_state_text(const Model& model) {
  if (!model.dynamics().has_dynamics()) return "";

  const discrete::SteadyState& steady = model.steady();
  std::string angles;
  for (int i = 0; i < model.states(); ++i) {
    if (model.setup().periods[i] > 0)
      angles += fmt::format("# {} has the period {:.7g}\n", model.setup().states[i], model.setup().periods[i]);
  }
  if (model.setup().tunables > 0)
    angles += "# the steady state follows the tunable parameters, and is shown for their middle\n";
  return angles + fmt::format("# {}: {}\n# {}: {}\n\n",
                              steady.is_at_rest ? "steady state" : "no steady state here, so LQR works about",
                              named_values(model.setup().states, steady.state, 7),
                              steady.is_at_rest ? "steady control" : "the control that comes closest to holding it",
                              named_values(model.setup().controls, steady.control, 7));
}

int show_results(const Tree& summary, const fs::path& folder, Progress& progress) {
  fmt::print("{}", result_table(summary));
  std::fflush(stdout);
  progress.note(fmt::format("results are in {}; open report.html there", folder.string()));
  return is_complete(summary) ? 0 : 1;
}

/// Under MPI, the first rank alone speaks.
int on_all_ranks(const Arguments& arguments, const std::function<int(const Environment&)>& job) {
  const std::shared_ptr<Cluster> cluster = Cluster::join();
  try {
    Environment environment;
    cluster->together([&] { environment = arguments.environment(); });
    environment.workers = std::make_shared<Workers>(arguments.threads, cluster);
    if (!cluster->is_first()) environment.progress = std::make_shared<Progress>();
    if (const std::string remark = cluster->binding_remark(); !remark.empty()) environment.progress->warn(remark);
    const int status = job(environment);
    cluster->leave();
    return status;
  } catch (const std::exception&) {
    // Nearly always the first rank has the same error. It says so once, and the launcher then stops this one.
    if (!cluster->is_first()) std::this_thread::sleep_for(std::chrono::seconds(5));
    throw;
  }
}

}  // namespace

Environment Arguments::environment() const {
  for (const std::string& folder : plugin_folders) {
    if (!fs::is_directory(folder))
      throw InputError({"--plugins " + folder}, "there is no such folder. Check the path.");
  }
  return {std::make_shared<Workers>(threads),
          std::make_shared<ConsoleProgress>(),
          {},
          {plugin_folders.begin(), plugin_folders.end()}};
}

int run_command(const Arguments& arguments) {
  return on_all_ranks(arguments, [&](const Environment& environment) {
    RunRequest request;
    environment.workers->cluster().together([&] { request = read_request(arguments, environment); });
    const Tree summary = run_experiment(request);
    return environment.workers->cluster().is_first() ? show_results(summary, request.out, *environment.progress) : 0;
  });
}

int benchmark_command(const Arguments& arguments) {
  return on_all_ranks(arguments, [&](const Environment& environment) {
    const std::string out = arguments.out.empty() ? "results/benchmark" : arguments.out;
    const Tree summary = run_benchmark({arguments.sources,
                                        arguments.controllers,
                                        arguments.seeds,
                                        {{}, environment, {}, out, arguments.fresh},
                                        arguments.overrides});
    if (!environment.workers->cluster().is_first()) return 0;
    fmt::print("{}", benchmark_text(summary));
    std::fflush(stdout);
    environment.progress->note(fmt::format("the tables and figures are in {}", out));
    return is_whole_benchmark(summary) ? 0 : 1;
  });
}

int report_command(const Arguments& arguments) {
  show_results(redraw_report(arguments.file), arguments.file, *arguments.environment().progress);
  return 0;
}

int compare_command(const Arguments& arguments) {
  const ComparisonRequest request{arguments.sources, arguments.states, arguments.environment(),
                                  arguments.out.empty() ? "results/comparison" : arguments.out};
  return show_results(compare_saved(request), request.out, *request.environment.progress);
}

int check_command(const Arguments& arguments) {
  RunRequest request = read_request(arguments, arguments.environment());
  Progress& progress = *request.environment.progress;
  std::string steady_state;
  const auto check_once = [&] {
    const Plan plan = checked_plan(request);
    if (!plan.faults.empty()) throw std::runtime_error(plan.faults[0]);
    steady_state = steady_state_text(plan.system());
    return plan.resolved;
  };
  const Tree resolved = request.experiment.find("sweep") != nullptr ? check_sweep(request) : check_once();
  if (arguments.methods) {
    const Plan plan = make_plan(resolved, request.environment);
    conformance::act_on(conformance::check_methods(plan), request.experiment.place, progress);
  }
  fmt::print("{}{}", steady_state, to_toml(resolved));
  std::fflush(stdout);
  progress.note(fmt::format("{}: the experiment is valid, and {} the conformance tests.", arguments.file,
                            arguments.methods ? "all its plugins pass" : "its problem passes"));
  return 0;
}

}  // namespace bellman
