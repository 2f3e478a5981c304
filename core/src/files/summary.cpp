#include "files/summary.hpp"

#include <fmt/format.h>
#include <sys/utsname.h>

#include <cmath>
#include <fstream>

#include "bellman/machine.hpp"

namespace bellman {
namespace {

Tree versions() {
  Tree table = Tree::table();
  table.set("bellman", BELLMAN_VERSION);
  table.set("plugin_abi", kAbiVersion);
  table.set("compiler", BELLMAN_COMPILER);
  table.set("eigen", fmt::format("{}.{}.{}", EIGEN_WORLD_VERSION, EIGEN_MAJOR_VERSION, EIGEN_MINOR_VERSION));
  return table;
}

std::string cpu_name() {
  std::ifstream info("/proc/cpuinfo");
  for (std::string line; std::getline(info, line);) {
    if (line.starts_with("model name")) return line.substr(std::min(line.find(':') + 2, line.size()));
  }
  return "unknown";
}

Tree machine(const Plan& plan) {
  utsname system{};
  uname(&system);
  Tree table = Tree::table();
  table.set("cpu", cpu_name());
  table.set("instruction_level", cpu_levels().front());
  table.set("threads", plan.context.workers->threads());
  table.set("memory_gb", std::round(memory_limit() / 1e8) / 10);
  table.set("system", fmt::format("{} {}", system.sysname, system.machine));
  return table;
}

Tree controller_entry(const ControllerResult& result) {
  Tree table = Tree::table();
  table.set("status", result.error.empty() ? "ok" : "failed");
  if (!result.error.empty()) table.set("error", result.error);
  table.set("train_seconds", result.train_seconds);
  table.set("parameters", result.controller ? Tree(result.controller->parameters()) : Tree());
  if (result.controller) table.set("training", result.controller->training_record());
  return table;
}

Tree score_entry(const TestResult& test, const std::string& controller) {
  const Score score = test.score(controller);
  Tree table = Tree::table();
  table.set("count", score.count);
  table.set("succeeded", score.succeeded);
  table.set("mean_cost", score.mean_cost);
  table.set("mean_gap", score.mean_gap);
  table.set("max_gap", score.max_gap);
  table.set("value_error", std::isfinite(score.value_error) ? score.value_error : kNan);
  table.set("seconds", test.outcomes.contains(controller) ? test.seconds.at(controller) : kNan);
  Tree& failures = table.set("failures", Tree::table());
  for (const auto& [status, count] : score.failures) failures.set(status_name(status), count);
  return table;
}

}  // namespace

Tree summarise(const Plan& plan, const Results& results) {
  Tree summary = Tree::table();
  summary.set("format", kSummaryFormat);
  summary.set("experiment", plan.resolved);
  summary.set("versions", versions());
  summary.set("machine", machine(plan));
  Tree& controllers = summary.set("controllers", Tree::table());
  for (const ControllerResult& result : results.controllers) controllers.set(result.name, controller_entry(result));
  Tree& tests = summary.set("tests", Tree::table());
  for (const TestResult& test : results.tests) {
    Tree& scores = tests.set(test.name, Tree::table());
    for (const ControllerResult& result : results.controllers) scores.set(result.name, score_entry(test, result.name));
  }
  return summary;
}

std::string test_csv(const Results& results, const TestResult& test) {
  std::string csv = "state,controller,cost,predicted,gap,status\n";
  for (int state = 0; state < test.count; ++state) {
    for (const ControllerResult& result : results.controllers) {
      if (!test.outcomes.contains(result.name)) continue;
      const Outcome& outcome = test.outcomes.at(result.name)[state];
      csv += fmt::format("{},{},{},{},{},{}\n", state, result.name, exact(outcome.cost), exact(outcome.predicted),
                         exact(test.gap(result.name, state)), status_name(outcome.status));
    }
  }
  return csv;
}

std::string exact(double number) { return std::isnan(number) ? "nan" : fmt::format("{}", number); }

}  // namespace bellman
