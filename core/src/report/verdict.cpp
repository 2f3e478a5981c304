#include "report/verdict.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <array>
#include <cmath>

#include "formats/escape.hpp"
#include "formats/toml.hpp"
#include "study/summary.hpp"
#include "study/test_csv.hpp"

namespace bellman {
namespace {

using Type = Tree::Type;
using Row = std::vector<Table::Cell>;

constexpr std::array kGapFields{"mean_gap", "median_gap", "p95_gap", "max_gap"};

std::string csv_number(double number) { return std::isnan(number) ? "" : exact(number); }

class Verdict {
 public:
  Verdict(const Tree& summary, const std::string& test)
      : summary_(summary), test_(test), scores_(summary.at("tests", Type::table).at(test, Type::table).items) {}

  Table own() const {
    Table table{fmt::format("{}: {} states", test_, largest("count")),
                "Cost and value error are over the states where that controller succeeded, and gaps over those where "
                "the optimum did too. A gap is cost / optimum - 1. The value error is the mean squared difference of "
                "predicted and true cost. Training time and size leave out the controllers that one builds on, and the "
                "size is that at one time. The Bellman residual is that of the first step at the first 64 states, over "
                "the cost of that step.",
                {"controller", "succeeded", "mean cost", "std. error", "mean gap", "median", "95th pct.", "max gap",
                 "value error", "training", "evaluation", "size"}};
    if (!(largest("gap_count") > 0)) table.note += " There are no gaps here: no optimum succeeded.";
    const bool has_excess = !scores_.empty() && scores_[0].find("max_excess") != nullptr;
    if (has_excess) table.headings.insert(table.headings.end(), {"max excess", "runs with excess", "worst violation"});
    table.headings.emplace_back("Bellman residual");
    for (const Tree& score : scores_) {
      const double succeeded = number_at(shown(score), "succeeded");
      const double share = 100 * succeeded / number_at(score, "count");
      Row& row = table.rows.emplace_back(averages(score, ""));
      row.insert(row.begin() + 1, {fmt::format("{} ({:.4g} %)", succeeded, share), path(score, "succeeded")});
      const std::string own = "controllers." + score.key;
      for (const char* time : {".train_seconds", ".evaluation_seconds"}) row.push_back(cell(own + time, seconds_text));
      row.push_back(cell(own + ".parameters", [](double size) { return std::isnan(size) ? "-" : exact(size); }));
      const auto two_digits = [](double number) { return digits_text(number, 2); };
      if (has_excess) {
        row.push_back(cell(path(score, "max_excess"), two_digits));
        row.push_back(cell(path(score, "runs_with_excess"), exact));
        row.push_back({violation_text(score)});
      }
      row.push_back(score.find("bellman_residual") != nullptr ? cell(path(score, "bellman_residual"), two_digits)
                                                              : Table::Cell{"-"});
    }
    return table;
  }

  Table common() const {
    Table table{fmt::format("{}: the {} states where all succeeded", test_, largest("common.succeeded")),
                "Every row is over the same states, as in the tables of Oster, Sallandt and Schneider.",
                {"controller", "mean cost", "std. error", "mean gap", "median", "95th pct.", "max gap", "value error"}};
    for (const Tree& score : scores_) table.rows.push_back(averages(score, "common."));
    return table;
  }

  /// Each pair stands once, the later controller first.
  Table differences() const {
    const bool has_gaps = largest("gap_count") > 0;
    const auto text = [&](double number) { return has_gaps ? percent_text(number) : digits_text(number, 3); };
    Table table{fmt::format("{}: differences in {}", test_, has_gaps ? "gap" : "cost"),
                "A less B, state by state, where both succeeded. The 95 % confidence interval is from Student's t. The "
                "better one has fewer runs that fail or break a constraint, or is surely cheaper. Where those two "
                "disagree, it is mixed.",
                {"A", "B", "better", "states", "mean difference", "from", "to", "A fails", "B fails"},
                {},
                3};
    for (std::size_t a = 1; a < scores_.size(); ++a) {
      for (std::size_t b = 0; b < a; ++b) {
        const std::string stem =
            path(scores_[a], fmt::format("versus.{}.{}.", scores_[b].key, has_gaps ? "gap" : "cost"));
        if (std::isnan(number_at(summary_, stem + "count"))) continue;
        table.rows.push_back({{scores_[a].key},
                              {scores_[b].key},
                              {better(scores_[a], scores_[b], stem)},
                              cell(stem + "count", exact),
                              cell(stem + "mean", text),
                              cell(stem + "low", text),
                              cell(stem + "high", text),
                              {exact(failures(scores_[a]))},
                              {exact(failures(scores_[b]))}});
      }
    }
    return table;
  }

 private:
  static double failures(const Tree& score) { return number_at(score, "count") - number_at(shown(score), "succeeded"); }

  std::string better(const Tree& a, const Tree& b, const std::string& stem) const {
    const bool speaks_for_a = failures(a) < failures(b) || number_at(summary_, stem + "high") < 0;
    const bool speaks_for_b = failures(b) < failures(a) || number_at(summary_, stem + "low") > 0;
    if (speaks_for_a == speaks_for_b) return speaks_for_a ? "mixed" : "undecided";
    return speaks_for_a ? a.key : b.key;
  }

  std::string path(const Tree& score, const std::string& field) const {
    const bool is_kept = &shown(score) != &score && shown(score).find(field.substr(0, field.find('.'))) != nullptr;
    return fmt::format("tests.{}.{}.{}{}", test_, score.key, is_kept ? "kept." : "", field);
  }

  Table::Cell cell(const std::string& field, const auto& text) const {
    return {text(number_at(summary_, field)), field};
  }

  double largest(const char* field) const {
    double result = 0;
    for (const Tree& score : scores_) result = std::fmax(result, number_at(shown(score), field));
    return result;
  }

  Row averages(const Tree& score, const std::string& stem) const {
    const auto with_digits = [&](const char* field, int digits) {
      return cell(path(score, stem + field), [&](double number) { return digits_text(number, digits); });
    };
    Row row{{score.key}, with_digits("mean_cost", 6), with_digits("standard_error", 2)};
    for (const char* field : kGapFields) row.push_back(cell(path(score, stem + field), percent_text));
    row.push_back(with_digits("value_error", 2));
    return row;
  }

  const Tree& summary_;
  const std::string& test_;
  const std::vector<Tree>& scores_;
};

std::string value_text(const Tree& value) { return value.is(Type::text) ? value.text : to_toml_value(value); }

std::string spread_text(const Tree& group, const std::string& field, std::string (*text)(double)) {
  const double low = number_at(group, field + ".min");
  const double high = number_at(group, field + ".max");
  const std::string mean = text(number_at(group, field + ".mean"));
  return low < high ? fmt::format("{} ({} to {})", mean, text(low), text(high)) : mean;
}

}  // namespace

std::vector<Table> verdict_tables(const Tree& summary, const std::string& test) {
  const Verdict verdict(summary, test);
  std::vector<Table> tables{verdict.own(), verdict.common(), verdict.differences()};
  if (tables.back().rows.empty()) tables.pop_back();
  return tables;
}

std::string violation_text(const Tree& score) {
  const Tree* const name = score.find("worst_constraint");
  if (name == nullptr || !name->is(Type::text)) return "-";
  return fmt::format("{} in {}", digits_text(number_at(score, "max_violation"), 3), name->text);
}

std::string verdict_csv(const Tree& summary) {
  constexpr std::array kScoreFields{"count",    "succeeded",  "mean_cost", "standard_error", "gap_count",
                                    "mean_gap", "median_gap", "p95_gap",   "max_gap",        "value_error"};
  constexpr std::array kOwnFields{"train_seconds", "evaluation_seconds", "parameters"};
  std::string csv = fmt::format("test,controller,states,{},{},bellman_residual\n", fmt::join(kScoreFields, ","),
                                fmt::join(kOwnFields, ","));
  for (const Tree& test : summary.at("tests", Type::table).items) {
    for (const bool is_common : {false, true}) {
      for (const Tree& score : test.items) {
        csv += fmt::format("{},{},{}", escape::csv(test.key), escape::csv(score.key), is_common ? "common" : "own");
        for (const char* field : kScoreFields)
          csv += ',' + csv_number(number_at(is_common ? shown(score).at("common", Type::table) : shown(score), field));
        for (const char* field : kOwnFields)
          csv += ',' + csv_number(number_at(summary, fmt::format("controllers.{}.{}", score.key, field)));
        csv += ',' + csv_number(number_at(score, "bellman_residual")) + '\n';
      }
    }
  }
  return csv;
}

std::vector<Table> sweep_tables(const Tree& summary) {
  const Tree& sweep = summary.at("sweep", Type::table);
  Table results{"Results", "The mean over the seeds, and in brackets the least and the most.", {}};
  Table failures{
      "Points that failed", "The sweep went on without them, and tries them again when it is run again.", {}};
  for (const Tree& key : sweep.at("keys", Type::list).items) results.headings.push_back(key.text);
  failures.headings = results.headings;
  results.label_columns = static_cast<int>(results.headings.size()) + 2;
  failures.label_columns = results.label_columns;
  results.headings.insert(results.headings.end(),
                          {"test", "controller", "seeds", "succeeded", "mean cost", "mean gap", "max gap", "training"});
  failures.headings.insert(failures.headings.end(), {"seed", "cause"});
  const auto add_row = [](Table& table, const Tree& entry, const Row& rest) {
    Row& row = table.rows.emplace_back();
    for (const Tree& value : entry.at("values", Type::list).items) row.push_back({value_text(value)});
    row.insert(row.end(), rest.begin(), rest.end());
  };
  const std::vector<Tree>& groups = sweep.at("groups", Type::list).items;
  const auto is_optimum = [](const Tree& group) { return group.at("is_optimum", Type::boolean).boolean; };
  const bool has_others = !std::ranges::all_of(groups, is_optimum);
  for (const Tree& group : groups) {
    if (has_others && is_optimum(group) && number_at(shown(group), "success_rate.min") == 1) continue;
    add_row(results, group,
            {{group.at("test", Type::text).text},
             {group.at("controller", Type::text).text},
             {exact(number_at(group, "seeds"))},
             {spread_text(shown(group), "success_rate", percent_text)},
             {digits_text(number_at(shown(group), "mean_cost.mean"), 6)},
             {spread_text(shown(group), "mean_gap", percent_text)},
             {percent_text(number_at(shown(group), "max_gap.mean"))},
             {spread_text(shown(group), "train_seconds", seconds_text)}});
  }
  for (const Tree& point : sweep.at("points", Type::list).items) {
    if (const Tree* error = point.find("error"))
      add_row(failures, point, {{exact(number_at(point, "seed"))}, {error->text}});
  }
  return failures.rows.empty() ? std::vector{results} : std::vector{results, failures};
}

std::string sweep_csv(const Tree& summary) {
  constexpr std::array kFields{"count", "succeeded", "mean_cost", "mean_gap", "max_gap", "train_seconds"};
  const Tree& sweep = summary.at("sweep", Type::table);
  std::string csv;
  for (const Tree& key : sweep.at("keys", Type::list).items) csv += escape::csv(key.text) + ',';
  csv += fmt::format("seed,status,test,controller,{}\n", fmt::join(kFields, ","));
  for (const Tree& point : sweep.at("points", Type::list).items) {
    std::string start;
    for (const Tree& value : point.at("values", Type::list).items)
      start += (value.is_numeric() ? value_text(value) : escape::csv(value_text(value))) + ',';
    start += fmt::format("{},{}", number_at(point, "seed"), escape::csv(point.at("status", Type::text).text));
    const std::vector<Tree>& scores = point.at("scores", Type::list).items;
    if (scores.empty()) csv += start + std::string(kFields.size() + 2, ',') + '\n';
    for (const Tree& score : scores) {
      csv += start;
      for (const char* name : {"test", "controller"}) csv += ',' + escape::csv(score.at(name, Type::text).text);
      for (const char* field : kFields) csv += ',' + csv_number(number_at(shown(score), field));
      csv += '\n';
    }
  }
  return csv;
}

}  // namespace bellman
