#include "study/summary.hpp"

#include <fmt/format.h>
#include <sys/utsname.h>

#include <cmath>
#include <fstream>

#include "bellman/base/machine.hpp"
#include "control/reduction.hpp"
#include "experiment/fingerprint.hpp"
#include "formats/json.hpp"

namespace bellman {
namespace {

Tree versions() {
  Tree table = Tree::table();
  table.set("bellman", BELLMAN_VERSION);
  table.set("plugin_abi", kAbiVersion);
  table.set("compiler", BELLMAN_COMPILER);
#ifdef EIGEN_VERSION_STRING
  table.set("eigen", EIGEN_VERSION_STRING);
#else
  table.set("eigen", fmt::format("{}.{}.{}", EIGEN_WORLD_VERSION, EIGEN_MAJOR_VERSION, EIGEN_MINOR_VERSION));
#endif
  return table;
}

std::string cpu_name() {
  std::ifstream info("/proc/cpuinfo");
  for (std::string line; std::getline(info, line);) {
    if (line.starts_with("model name")) return line.substr(std::min(line.find(':') + 2, line.size()));
  }
  return "unknown";
}

Tree machine(const Workers& workers) {
  utsname system{};
  uname(&system);
  Tree table = Tree::table();
  table.set("cpu", cpu_name());
  table.set("instruction_level", cpu_levels().front());
  table.set("threads", workers.threads());
  table.set("ranks", workers.cluster().size());
  table.set("memory_gb", std::round(memory_limit() / 1e8) / 10);
  table.set("system", fmt::format("{} {}", system.sysname, system.machine));
  return table;
}

Tree controller_entry(const ControllerResult& result) {
  Tree table = Tree::table();
  table.set("status", result.error.empty() ? "ok" : "failed");
  if (!result.error.empty()) table.set("error", result.error);
  table.set("train_seconds", result.train_seconds);
  table.set("reused", result.is_reused);
  if (result.traffic.calls > 0) {
    table.set("exchanges", result.traffic.calls);
    table.set("exchanged_bytes", result.traffic.bytes);
  }
  table.set("evaluation_seconds", result.evaluation_seconds);
  table.set("loop_seconds", result.loop_seconds);
  table.set("worst_call_seconds", result.worst_call_seconds);
  table.set("parameters", result.controller ? Tree(result.controller->parameters()) : Tree());
  Tree warnings = Tree::list_of(result.warnings);
  if (result.controller) {
    Tree& record = table.set("training", result.training);
    if (const Tree* own = record.find("warnings"))
      warnings.items.insert(warnings.items.begin(), own->items.begin(), own->items.end());
    record.erase("warnings");
  }
  table.set("warnings", warnings);
  if (!result.shortfall.empty()) table.set("shortfall", result.shortfall);
  return table;
}

Tree averages_entry(const Score& score) {
  Tree table = Tree::table();
  table.set("count", score.count);
  table.set("succeeded", score.succeeded);
  table.set("mean_cost", score.mean_cost);
  table.set("standard_error", score.standard_error);
  table.set("gap_count", score.gap_count);
  table.set("mean_gap", score.mean_gap);
  table.set("median_gap", score.median_gap);
  table.set("p95_gap", score.p95_gap);
  table.set("max_gap", score.max_gap);
  table.set("value_error", std::isfinite(score.value_error) ? score.value_error : kNan);
  if (!std::isnan(score.mean_duration)) table.set("mean_duration", score.mean_duration);
  if (!std::isnan(score.mean_bound)) table.set("mean_relaxed_cost", score.mean_bound);
  return table;
}

Tree steady_entry(const discrete::SteadyState& steady) {
  Tree table = Tree::table();
  table.set("state", Tree::list_of(steady.state));
  table.set("control", Tree::list_of(steady.control));
  table.set("is_at_rest", steady.is_at_rest);
  return table;
}

Tree difference_entry(const Statistics& differences) {
  Tree table = Tree::table();
  table.set("count", differences.count());
  table.set("mean", differences.mean());
  table.set("low", differences.confidence_interval().low);
  table.set("high", differences.confidence_interval().high);
  return table;
}

Tree figures_entry(const TestResult& test, const std::string& controller, Breach breach) {
  const Score score = test.score(controller, false, breach);
  Tree table = averages_entry(score);
  Tree& failures = table.set("failures", Tree::table());
  for (const auto& [name, count] : score.failures) failures.set(name, count);
  table.set("common", averages_entry(test.score(controller, true, breach)));
  Tree& versus = table.set("versus", Tree::table());
  for (const auto& [other, outcomes] : test.outcomes) {
    if (!test.outcomes.contains(controller) || other == controller) continue;
    const Differences differences = test.differences(controller, other, breach);
    Tree& entry = versus.set(other, Tree::table());
    entry.set("cost", difference_entry(differences.cost));
    entry.set("gap", difference_entry(differences.gap));
  }
  return table;
}

Tree scores_entry(const System& system, const Results& results, const TestResult& test) {
  Tree scores = Tree::table();
  for (const ControllerResult& result : results.controllers) {
    Tree& entry = scores.set(result.name, score_entry(test, result.name));
    const Score score = test.score(result.name);
    if (&test != &results.recommendation.validation)
      entry.set("bellman_residual", test.residuals.contains(result.name) ? test.residuals.at(result.name) : kNan);
    if (!test.is_constrained) continue;
    entry.set("worst_constraint",
              score.with_excess > 0 ? Tree(system.constraint_name(score.worst_constraint)) : Tree());
    entry.set("max_violation", score.max_excess * system.scales().constraints[score.worst_constraint]);
  }
  return scores;
}

}  // namespace

Tree score_entry(const TestResult& test, const std::string& controller) {
  const Score score = test.score(controller);
  Tree table = figures_entry(test, controller, Breach::passes);
  table.set("seconds", test.outcomes.contains(controller) && test.seconds.contains(controller)
                           ? test.seconds.at(controller)
                           : kNan);
  table.set("left_region", score.left_region);
  if (controller == test.optimum) table.set("starts_disagreed", score.with_rivals);
  if (!std::isnan(score.max_residual)) table.set("max_residual", score.max_residual);
  table.set("is_optimum", controller == test.optimum);
  if (!test.is_constrained) return table;
  table.set("max_excess", score.max_excess);
  table.set("runs_with_excess", score.with_excess);
  table.set("kept", figures_entry(test, controller, Breach::fails));
  return table;
}

const Tree& shown(const Tree& score) { return score.find("kept") != nullptr ? *score.find("kept") : score; }

Tree summary_heading(const Tree& experiment, const Workers& workers) {
  Tree summary = Tree::table();
  summary.set("format", kSummaryFormat);
  summary.set("experiment", experiment);
  summary.set("versions", versions());
  summary.set("machine", machine(workers));
  return summary;
}

Tree summarise(const Plan& plan, const Results& results) {
  Tree summary = summary_heading(plan.resolved, *plan.context.workers);
  summary.set("noises", plan.system().noises());
  if (plan.system().has_average_cost()) summary.set("has_average_cost", true);
  summary.set("fingerprint", fingerprint(plan.resolved, *plan.library));
  Tree& controllers = summary.set("controllers", Tree::table());
  for (const ControllerResult& result : results.controllers) controllers.set(result.name, controller_entry(result));
  Tree& tests = summary.set("tests", Tree::table());
  for (const TestResult& test : results.tests) tests.set(test.name, scores_entry(plan.system(), results, test));
  const Recommendation& choice = results.recommendation;
  summary.set("recommended", choice.name.empty() ? Tree() : Tree(choice.name));
  if (!choice.explicit_law.empty()) summary.set("recommended_explicit", choice.explicit_law);
  if (!choice.advice.empty()) summary.set("advice", choice.advice);
  if (plan.resolved.find("time")->find("unit") != nullptr) {
    summary.set("too_slow", Tree::list_of(choice.too_slow));
    summary.set("recommended_in_time", choice.in_time.empty() ? Tree() : Tree(choice.in_time));
  }
  for (Tree& score : summary.set("validation", scores_entry(plan.system(), results, choice.validation)).items) {
    score.erase("versus");
    if (Tree* const kept = score.find("kept")) kept->erase("versus");
  }
  summary.set("remarks", Tree::list_of(plan.remarks));
  summary.set("left_out", plan.left_out);
  if (const auto& reduction = plan.context.reduction) {
    Tree& entry = summary.set("reduced_model", Tree::table());
    entry.set("states", reduction->reduced->states());
    entry.set("full_states", plan.system().states());
    entry.set("gap", reduction->gap);
    entry.set("seconds", reduction->seconds);
    return summary;
  }
  summary.set("periods", Tree::list_of(plan.system().setup().periods));
  summary.set("steady_state", steady_entry(plan.system().steady()));
  return summary;
}

Tree read_summary(const std::filesystem::path& folder) {
  const std::filesystem::path file = folder / kSummaryFile;
  if (std::error_code error; !std::filesystem::exists(file, error)) {
    throw InputError({folder.string()}, "there is no summary.json here. Name a folder that `run` wrote.");
  }
  Tree summary = read_json(file);
  if (const std::int64_t format = summary.at("format", Tree::Type::integer).integer; format > kSummaryFormat) {
    throw InputError({file.string()}, fmt::format("it has format {}, and this Bellman reads up to format {}. Use a "
                                                  "newer Bellman.",
                                                  format, kSummaryFormat));
  }
  for (const char* key : {"controllers", "tests"}) {
    for (const Tree& entry : summary.at(key, Tree::Type::table).items) {
      if (is_plain_name(entry.key)) continue;
      throw InputError({file.string()}, fmt::format("'{}' is no name that Bellman wrote. Run it again.", entry.key));
    }
  }
  return summary;
}

double number_at(const Tree& table, std::string_view path) {
  const std::size_t dot = path.find('.');
  const Tree* const entry = table.find(path.substr(0, dot));
  if (entry != nullptr && dot != std::string_view::npos) return number_at(*entry, path.substr(dot + 1));
  return entry != nullptr && entry->is_numeric() ? entry->number : kNan;
}

bool is_complete(const Tree& summary) {
  const Tree* const sweep = summary.find("sweep");
  const Tree& parts = sweep != nullptr ? sweep->at("points", Tree::Type::list) : *summary.find("controllers");
  return std::ranges::all_of(parts.items,
                             [](const Tree& part) { return part.at("status", Tree::Type::text).text == "ok"; });
}

std::string gap_text(double gap, int decimals) {
  if (std::isnan(gap)) return "-";
  return gap < 1e4 ? fmt::format("{:.{}f} %", 100 * gap, decimals) : fmt::format("{:.1e} %", 100 * gap);
}

}  // namespace bellman
