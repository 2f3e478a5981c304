#include "study/test_csv.hpp"

#include <fmt/format.h>

#include <array>
#include <charconv>
#include <cmath>
#include <fstream>
#include <sstream>

#include "formats/escape.hpp"

namespace bellman {
namespace {

bool read_exactly(const std::string& cell, double& number) {
  const auto [end, error] = std::from_chars(cell.data(), cell.data() + cell.size(), number);
  return error == std::errc() && end == cell.data() + cell.size();
}

}  // namespace

std::string test_csv(const Results& results, const TestResult& test) {
  std::string csv =
      fmt::format("state,controller,cost,predicted,gap,status{}{}\n",
                  test.is_constrained || test.is_timed ? ",excess" : "", test.is_timed ? ",duration" : "");
  std::vector<std::pair<std::string, std::string>> names;  // and their cells
  for (const ControllerResult& result : results.controllers) {
    if (test.outcomes.contains(result.name)) names.emplace_back(result.name, escape::csv(result.name));
  }
  for (int state = 0; state < test.count; ++state) {
    for (const auto& [name, cell] : names) {
      const Outcome& outcome = test.outcomes.at(name)[state];
      csv += fmt::format("{},{},{},{},{},{}{}{}\n", state, cell, exact(outcome.cost), exact(outcome.predicted),
                         exact(test.gap(name, state)), status_name(outcome.status),
                         test.is_constrained || test.is_timed ? "," + exact(outcome.excess) : "",
                         test.is_timed ? "," + exact(outcome.duration) : "");
    }
  }
  return csv;
}

std::map<std::string, std::vector<Outcome>> read_test_csv(const std::filesystem::path& file, int count) {
  constexpr const char* kFix = "Copy the file again, or repeat the run.";
  std::ifstream stream(file);
  std::string line;
  if (!std::getline(stream, line)) throw InputError({file.string()}, fmt::format("it is missing or empty. {}", kFix));
  std::map<std::string, std::vector<Outcome>> outcomes;
  for (int number = 2; std::getline(stream, line); ++number) {
    if (line.ends_with('\r')) line.pop_back();
    std::istringstream row(line);
    std::array<std::string, 8> cells;
    for (std::string& cell : cells) std::getline(row, cell, ',');
    std::vector<Outcome>& own = outcomes[cells[1].substr(cells[1].starts_with('\'') ? 1 : 0)];
    const std::optional<Status> status = status_named(cells[5]);
    Outcome outcome;
    if (cells[0] != std::to_string(own.size()) || !read_exactly(cells[2], outcome.cost) ||
        !read_exactly(cells[3], outcome.predicted) || !status ||
        (!cells[6].empty() && !read_exactly(cells[6], outcome.excess)) ||
        (!cells[7].empty() && !read_exactly(cells[7], outcome.duration))) {
      throw InputError({file.string(), number}, fmt::format("this row is not as Bellman wrote it. {}", kFix));
    }
    outcome.status = *status;
    own.push_back(outcome);
  }
  for (const auto& [name, own] : outcomes) {
    if (std::ssize(own) == count) continue;
    throw InputError({file.string()}, fmt::format("it has {} rows for {}, not {}. {}", own.size(), name, count, kFix));
  }
  return outcomes;
}

std::string exact(double number) { return std::isnan(number) ? "nan" : fmt::format("{}", number); }

}  // namespace bellman
