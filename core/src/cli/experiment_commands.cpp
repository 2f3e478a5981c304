#include <fmt/core.h>

#include "cli/commands.hpp"
#include "cli/console_progress.hpp"
#include "cli/result_table.hpp"
#include "conformance/conformance.hpp"
#include "experiment/overrides.hpp"
#include "files/controller_file.hpp"
#include "files/json.hpp"
#include "files/run_folder.hpp"
#include "files/summary.hpp"
#include "files/toml.hpp"
#include "run/comparison.hpp"

namespace bellman {
namespace {

namespace fs = std::filesystem;

constexpr const char* kSummaryFile = "summary.json";

std::string controller_file(const std::string& name) { return fmt::format("controllers/{}.npz", name); }
std::string test_file(const std::string& name) { return fmt::format("tests/{}.csv", name); }

Plan read_plan(const Arguments& arguments) {
  Tree experiment = read_toml(arguments.file);
  for (const std::string& assignment : arguments.overrides) apply_override(experiment, assignment);
  Environment environment = arguments.environment();
  environment.folder = fs::path(arguments.file).parent_path();
  Plan plan = make_plan(experiment, environment);
  if (!arguments.only.empty()) plan.keep_only(arguments.only);
  return plan;
}

/// Shows the warnings, and refuses the experiment if there are errors.
void report(const conformance::Findings& findings, const Arguments& arguments, const Plan& plan) {
  std::string errors;
  for (const conformance::Finding& finding : findings) {
    const std::string line = Place{arguments.file}.prefix() + finding.message;
    if (finding.is_error) {
      errors += (errors.empty() ? "" : "\n") + line;
    } else {
      plan.context.progress->warn(line);
    }
  }
  if (!errors.empty()) throw InputError(errors);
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
  const Plan plan = read_plan(arguments);
  report(conformance::check_model(plan), arguments, plan);
  std::vector<std::string> files{kSummaryFile};
  for (const ControllerPlan& controller : plan.controllers) files.push_back(controller_file(controller.name));
  for (const TestPlan& test : plan.tests) files.push_back(test_file(test.name));
  const fs::path out = arguments.out.empty() ? "results" / fs::path(arguments.file).stem() : fs::path(arguments.out);
  RunFolder folder(out, files);

  Results results = train_controllers(plan);
  for (const ControllerResult& result : results.controllers) {
    if (result.controller) folder.write(controller_file(result.name), encode_controller(plan, results, result.name));
  }
  run_tests(plan, results);
  fmt::print("{}", result_table(plan.resolved.find("title")->text, results));
  for (const TestResult& test : results.tests) folder.write(test_file(test.name), test_csv(results, test));
  folder.write(kSummaryFile, to_json(summarise(plan, results)));
  std::fflush(stdout);
  plan.context.progress->note(fmt::format("results are in {}", out.string()));
  return results.is_complete() ? 0 : 1;
}

int check_command(const Arguments& arguments) {
  const Plan plan = read_plan(arguments);
  report(conformance::check_model(plan), arguments, plan);
  if (arguments.methods) report(conformance::check_methods(plan), arguments, plan);
  fmt::print("{}", to_toml(plan.resolved));
  std::fflush(stdout);
  plan.context.progress->note(fmt::format("{}: the experiment is valid, and {} the conformance tests.", arguments.file,
                                          arguments.methods ? "all its plugins pass" : "its problem passes"));
  return 0;
}

}  // namespace bellman
