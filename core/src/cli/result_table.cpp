#include "cli/result_table.hpp"

#include <fmt/format.h>

#include <cmath>

#include "cli/text_columns.hpp"

namespace bellman {
namespace {

std::string figure(fmt::format_string<double> format, double number) {
  return std::isnan(number) ? "-" : fmt::vformat(format, fmt::make_format_args(number));
}

std::string failures_of(const Score& score) {
  std::vector<std::string> parts;
  for (const auto& [status, count] : score.failures) parts.push_back(fmt::format("{} {}", count, status_name(status)));
  return parts.empty() ? "none" : fmt::format("{}", fmt::join(parts, ", "));
}

std::string test_table(const Results& results, const TestResult& test) {
  Rows rows{{"controller", "succeeded", "mean cost", "mean gap", "max gap", "value error", "training", "parameters",
             "failures"}};
  for (const ControllerResult& result : results.controllers) {
    if (!test.outcomes.contains(result.name)) {
      rows.push_back({result.name, "-", "-", "-", "-", "-", "-", "-", "did not run"});
      continue;
    }
    const Score score = test.score(result.name);
    rows.push_back({result.name, fmt::format("{}/{}", score.succeeded, score.count), figure("{:#.6g}", score.mean_cost),
                    figure("{:.3f} %", 100 * score.mean_gap), figure("{:.3f} %", 100 * score.max_gap),
                    figure("{:.1e}", score.value_error), figure("{:.2f} s", result.train_seconds),
                    std::to_string(result.controller->parameters()), failures_of(score)});
  }
  return fmt::format("{}: {} state{}\n{}\n", test.name, test.count, test.count == 1 ? "" : "s",
                     in_columns(rows, "lrrrrrrrl"));
}

}  // namespace

std::string result_table(const std::string& title, const Results& results) {
  std::string text = title.empty() ? "" : title + "\n\n";
  bool has_optimum = false;
  for (const TestResult& test : results.tests) {
    text += test_table(results, test);
    has_optimum = has_optimum || !test.optimum.empty();
  }
  text += "Each row's figures are over the states where that controller succeeded. ";
  text += has_optimum ? "A gap is cost / optimum - 1.\n" : "Gaps need an optimum among the controllers.\n";
  for (const ControllerResult& result : results.controllers) {
    if (!result.error.empty()) text += fmt::format("{} failed: {}\n", result.name, result.error);
  }
  return text;
}

}  // namespace bellman
