#include "jobs/saving.hpp"

#include "formats/json.hpp"
#include "jobs/jobs.hpp"
#include "report/figure_data.hpp"
#include "report/report.hpp"
#include "study/summary.hpp"
#include "study/test_csv.hpp"

namespace bellman {
namespace {

/// The first summaries do not name the optimum. It is the controller without a gap.
std::string optimum_among(const Tree& scores) {
  for (const Tree& score : scores.items) {
    if (const Tree* mark = score.find("is_optimum"); mark != nullptr && mark->boolean) return score.key;
  }
  for (const Tree& score : scores.items) {
    if (number_at(score, "max_gap") == 0 && number_at(score, "mean_gap") == 0) return score.key;
  }
  return "";
}

/// Also adds the fields that an older summary lacks.
TestResult read_outcomes(const std::filesystem::path& folder, Tree& scores) {
  TestResult test{scores.key};
  for (const Tree& score : scores.items) test.count = static_cast<int>(score.at("count", Tree::Type::integer).integer);
  test.outcomes = read_test_csv(folder / test_file(test.name), test.count);
  test.optimum = optimum_among(scores);
  test.is_constrained = !scores.items.empty() && scores.items[0].find("max_excess") != nullptr;
  if (!test.outcomes.contains(test.optimum)) test.optimum.clear();
  for (Tree& score : scores.items) {
    if (score.find("common") == nullptr) scores.set(std::string(score.key), score_entry(test, score.key));
    if (test.is_constrained && score.find("kept") == nullptr) score.set("kept", shown(score_entry(test, score.key)));
  }
  return test;
}

Tree read_figures(const std::filesystem::path& file) {
  if (!std::filesystem::exists(file)) return {};
  Tree figures = read_json(file);
  if (figures.at("format", Tree::Type::integer).integer > kFiguresFormat) {
    throw InputError({file.string()}, "it has a newer format than this Bellman reads. Use a newer Bellman.");
  }
  return figures;
}

}  // namespace

std::vector<std::string> result_files(const Plan& plan) {
  std::vector<std::string> names{kSummaryFile, kFiguresFile};
  names.insert(names.end(), kReportFiles.begin(), kReportFiles.end());
  for (const TestPlan& test : plan.tests) names.push_back(test_file(test.name));
  return names;
}

void save_results(const Plan& plan, const Results& results, const Tree& summary, NamedFiles files, RunFolder& folder) {
  for (const TestResult& test : results.tests) files.emplace_back(test_file(test.name), test_csv(results, test));
  const Tree figures = figure_data(plan, results);
  files.emplace_back(kFiguresFile, to_compact_json(figures));
  for (auto& file : run_report(summary, results.tests, figures)) files.push_back(std::move(file));
  files.emplace_back(kSummaryFile, to_json(summary));
  folder.write(files);
}

Tree redraw_report(const std::filesystem::path& folder) {
  Tree summary = read_summary(folder);
  RunFolder target(folder, {kReportFiles.begin(), kReportFiles.end()});
  std::vector<TestResult> tests;
  for (Tree& scores : summary.find("tests")->items) tests.push_back(read_outcomes(folder, scores));
  target.write(summary.find("sweep") != nullptr ? sweep_report(summary)
                                                : run_report(summary, tests, read_figures(folder / kFiguresFile)));
  return summary;
}

}  // namespace bellman
