#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>

#include "report/report.hpp"
#include "report/text_columns.hpp"
#include "report/verdict.hpp"
#include "study/summary.hpp"

namespace bellman {
namespace {

std::string figure(fmt::format_string<double&> format, double number) {
  return std::isnan(number) ? "-" : fmt::format(format, number);
}

std::string failures_of(const Tree& score) {
  std::vector<std::string> parts;
  for (const Tree& kind : shown(score).at("failures", Tree::Type::table).items)
    parts.push_back(fmt::format("{} {}", kind.integer, kind.key));
  return parts.empty() ? "none" : fmt::format("{}", fmt::join(parts, ", "));
}

bool has_optimum(const Tree& test) {
  return std::ranges::any_of(test.items,
                             [](const Tree& score) { return score.at("is_optimum", Tree::Type::boolean).boolean; });
}

std::string test_table(const Tree& controllers, const Tree& test, bool has_noise, bool is_average) {
  Rows rows{{"controller", "succeeded", is_average ? "average cost" : "mean cost", "mean gap", "max gap", "value error",
             "training", "parameters", "failures"}};
  const bool has_excess = !test.items.empty() && test.items[0].find("max_excess") != nullptr;
  if (has_excess) rows[0].insert(rows[0].end(), {"max excess", "runs with excess", "worst violation"});
  double count = 0;
  std::string bound;
  for (const Tree& score : test.items) {
    const auto number = [&](const char* field) { return number_at(shown(score), field); };
    const Tree& own = controllers.at(score.key, Tree::Type::table);
    count = number("count");
    if (number("succeeded") == 0 && failures_of(score) == "none") {
      rows.push_back({score.key, "-", "-", "-", "-", "-", "-", "-", "did not run"});
      rows.back().resize(rows[0].size(), "-");
      continue;
    }
    if (const double relaxed = number("mean_relaxed_cost");
        !std::isnan(relaxed) && score.at("is_optimum", Tree::Type::boolean).boolean)
      bound = fmt::format(
          "If the controls could lie between their choices, {}'s mean cost would be {:#.6g}. That is a lower bound, as "
          "far as that solve is global.\n",
          score.key, relaxed);
    const std::string error = has_noise ? " +- " + figure("{:.2g}", number("standard_error")) : "";
    rows.push_back({score.key, fmt::format("{}/{}", number("succeeded"), count),
                    figure("{:#.6g}", number("mean_cost")) + error, gap_text(number("mean_gap")),
                    gap_text(number("max_gap")), figure("{:.1e}", number("value_error")),
                    figure("{:.2f} s", number_at(own, "train_seconds")), figure("{}", number_at(own, "parameters")),
                    failures_of(score)});
    if (has_excess)
      rows.back().insert(rows.back().end(),
                         {figure("{:.2g}", number_at(score, "max_excess")),
                          figure("{}", number_at(score, "runs_with_excess")), violation_text(score)});
  }
  return fmt::format("{}: {} state{}\n{}{}\n", test.key, count, count == 1 ? "" : "s",
                     in_columns(rows, has_excess ? "lrrrrrrrlrrl" : "lrrrrrrrl"), bound);
}

std::string run_text(const Tree& summary) {
  std::string text;
  const std::vector<Tree>& tests = summary.find("tests")->items;
  const bool has_noise = number_at(summary, "noises") > 0;
  for (const Tree& test : tests)
    text += test_table(*summary.find("controllers"), test, has_noise, summary.find("has_average_cost") != nullptr);
  text += "Each row's figures are over the states where that controller succeeded. ";
  const char* const without_optimum =
      has_noise ? "After +- stands the standard error.\n" : "Gaps need an optimum among the controllers.\n";
  text += std::ranges::any_of(tests, has_optimum) ? "A gap is cost / optimum - 1.\n" : without_optimum;
  for (const std::string& caveat : caveats(summary)) text += caveat + "\n";
  for (const Tree& controller : summary.find("controllers")->items) {
    if (const Tree* error = controller.find("error"))
      text += fmt::format("{} failed: {}\n", controller.key, error->text);
    const Tree* const warnings = controller.find("warnings");
    if (warnings == nullptr || warnings->items.empty()) continue;
    const Tree* const shortfall = controller.find("shortfall");
    text += fmt::format("\nDo not rely on {}: {}\n", controller.key,
                        (shortfall != nullptr ? *shortfall : warnings->items[0]).text);
  }
  const std::string advice = recommendation_text(summary);
  return advice.empty() ? text : text + "\n" + advice + "\n";
}

std::string sweep_text(const Tree& summary) {
  std::string text;
  for (const Table& table : sweep_tables(summary)) text += table.plain();
  return text;
}

}  // namespace

std::string result_table(const Tree& summary) {
  const std::string& title = summary.at("experiment", Tree::Type::table).at("title", Tree::Type::text).text;
  return (title.empty() ? "" : title + "\n\n") +
         (summary.find("sweep") != nullptr ? sweep_text(summary) : run_text(summary));
}

}  // namespace bellman
