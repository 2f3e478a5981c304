#include "report/benchmark_report.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include "formats/escape.hpp"
#include "formats/json.hpp"
#include "report/scatter_plot.hpp"
#include "report/table.hpp"
#include "study/summary.hpp"
#include "study/test_csv.hpp"

namespace bellman {
namespace {

constexpr std::array kBenchmarkFields{"mean_gap", "max_gap",       "mean_cost",   "failures",
                                      "count",    "train_seconds", "call_seconds"};

std::string cell_of(double number) { return std::isnan(number) ? "" : exact(number); }

/// One method on one problem, over the seeds.
class Spread {
 public:
  Spread(const Tree& problem, const std::string& method) {
    for (const Tree& run : problem.find("runs")->items) {
      const Tree* const own = run.find("methods")->find(method);
      if (run.find("error") != nullptr || (own != nullptr && own->find("error") != nullptr)) {
        ++broken;
      } else if (own != nullptr) {
        runs_.push_back(own);
      }
    }
  }

  int seeds() const { return static_cast<int>(runs_.size()); }
  Statistics of(const char* field) const {
    Statistics values;
    for (const Tree* run : runs_) values.add(number_at(*run, field));
    return values;
  }
  double mean(const char* field) const { return of(field).mean(); }
  double total(const char* field) const { return std::round(mean(field) * seeds()); }
  double deviation(const char* field) const { return of(field).standard_error() * std::sqrt(of(field).count()); }

  /// The mean, and the standard deviation if the seeds differ.
  std::string text(const char* field, double factor, int digits, const char* unit) const {
    if (std::isnan(mean(field))) return "-";
    const bool differs = deviation(field) > 1e-6 * std::abs(mean(field));
    return digits_text(factor * mean(field), digits) +
           (differs ? " ± " + digits_text(factor * deviation(field), 2) : "") + unit;
  }

  int broken = 0;  ///< Seeds in which it did not train or run.

 private:
  std::vector<const Tree*> runs_;
};

class BenchmarkTables {
 public:
  explicit BenchmarkTables(const Tree& benchmark)
      : benchmark_(benchmark), problems_(benchmark.find("problems")->items) {
    const auto add = [&](const std::string& name) {
      if (std::ranges::count(methods_, name) == 0) methods_.push_back(name);
    };
    for_each_entry([&](const Tree& /*problem*/, const Tree& /*run*/, const Tree& method) {
      if (!method.find("is_optimum")->boolean) add(method.key);
    });
  }

  void for_each_entry(const auto& visit) const {
    for (const Tree& problem : problems_) {
      for (const Tree& run : problem.find("runs")->items) {
        for (const Tree& method : run.find("methods")->items) visit(problem, run, method);
      }
    }
  }

  Table table() const {
    Table table{
        "Benchmark",
        fmt::format("Means over {} seeds of the training, with their standard deviation, on the same test states. A "
                    "gap is cost / optimum - 1, over the runs that succeed. Without an optimum, the cost stands "
                    "in its place. Failures count the runs of all seeds. Training includes the controllers that "
                    "one builds on. A dash marks a method that does not suit the problem.",
                    number_at(benchmark_, "seeds")),
        {"problem", ""},
        {},
        2};
    table.headings.insert(table.headings.end(), methods_.begin(), methods_.end());
    for (const Tree& problem : problems_) {
      const auto add_row = [&](const std::string& name, const char* figure, const auto& text) {
        auto& row = table.rows.emplace_back(std::vector<Table::Cell>{{name}, {figure}});
        for (const std::string& method : methods_) {
          const Spread own(problem, method);
          row.push_back({own.seeds() > 0 ? text(own) : own.broken > 0 ? "failed" : "-"});
        }
      };
      const bool has_gaps = std::ranges::any_of(
          methods_, [&](const auto& each) { return !std::isnan(Spread(problem, each).mean("mean_gap")); });
      add_row(problem.key, has_gaps ? "gap" : "cost", [&](const Spread& own) {
        return has_gaps ? own.text("mean_gap", 100, 3, " %") : own.text("mean_cost", 1, 5, "");
      });
      add_row("", "failures", [](const Spread& own) {
        return fmt::format("{} of {}{}", own.total("failures"), own.total("count"),
                           own.broken > 0 ? fmt::format(", and {} whole seeds", own.broken) : "");
      });
      add_row("", "training", [](const Spread& own) { return seconds_text(own.mean("train_seconds")); });
      add_row("", "a call", [](const Spread& own) { return seconds_text(own.mean("call_seconds")); });
    }
    return table;
  }

  std::string wide_csv() const {
    std::string csv = "problem";
    for (const std::string& method : methods_) {
      for (const char* column : {"mean_gap", "gap_deviation", "max_gap", "mean_cost", "failures", "runs",
                                 "failed_seeds", "train_seconds", "call_seconds"})
        csv += ',' + escape::csv(method + '_' + column);
    }
    for (const Tree& problem : problems_) {
      csv += '\n' + escape::csv(problem.key);
      for (const std::string& method : methods_) {
        const Spread own(problem, method);
        for (const double number :
             {own.mean("mean_gap"), own.deviation("mean_gap"), own.of("max_gap").quantile(1), own.mean("mean_cost"),
              own.total("failures"), own.total("count"), own.seeds() + own.broken > 0 ? own.broken : kNan,
              own.mean("train_seconds"), own.mean("call_seconds")})
          csv += ',' + cell_of(number);
      }
    }
    return csv + '\n';
  }

  std::string long_csv() const {
    std::string csv = fmt::format("problem,controller,seed,status,{}\n", fmt::join(kBenchmarkFields, ","));
    for_each_entry([&](const Tree& problem, const Tree& run, const Tree& method) {
      csv += fmt::format("{},{},{},{}", escape::csv(problem.key), escape::csv(method.key), run.find("seed")->integer,
                         method.find("error") != nullptr ? "failed" : "ok");
      for (const char* field : kBenchmarkFields) csv += ',' + cell_of(number_at(method, field));
      csv += '\n';
    });
    return csv;
  }

  std::string figure(const char* field, const char* label) const {
    constexpr double kLeastGap = 1e-4;  // in percent
    ScatterPlot plot{label, fmt::format("mean gap in %, shown from {}", kLeastGap), methods_};
    for (const Tree& problem : problems_) {
      for (std::size_t m = 0; m < methods_.size(); ++m) {
        const Spread own(problem, methods_[m]);
        Statistics gaps = own.of("mean_gap");
        const auto shown_gap = [&](double gap) { return std::max(100 * gap, kLeastGap); };
        if (gaps.count() == 0 || !(own.mean(field) > 0)) continue;
        plot.points.push_back({own.mean(field),
                               shown_gap(gaps.mean()),
                               {shown_gap(gaps.quantile(0)), shown_gap(gaps.quantile(1))},
                               m,
                               plot.labels.size(),
                               own.total("failures") + own.broken > 0});
      }
      plot.labels.push_back(problem.key);
    }
    plot.hollow_means = "some runs fail";
    return plot.svg();
  }

 private:
  const Tree& benchmark_;
  const std::vector<Tree>& problems_;
  std::vector<std::string> methods_;
};

}  // namespace

Tree benchmark_figures(const Tree& summary) {
  Tree methods = Tree::table();
  for (const Tree& score : summary.find("tests")->items.at(0).items) {
    const Tree& record = *summary.find("controllers")->find(score.key);
    Tree& entry = methods.set(score.key, Tree::table());
    entry.set("is_optimum", *score.find("is_optimum"));
    if (const Tree* error = record.find("error")) entry.set("error", *error);
    for (const char* key : {"mean_gap", "max_gap", "mean_cost", "count"}) entry.set(key, number_at(shown(score), key));
    entry.set("failures", number_at(score, "count") - number_at(shown(score), "succeeded"));
    entry.set("train_seconds", number_at(record, "total_train_seconds"));
    entry.set("call_seconds", number_at(record, "loop_seconds"));
  }
  return methods;
}

NamedFiles benchmark_report(const Tree& benchmark) {
  const BenchmarkTables tables(benchmark);
  return {{kBenchmarkFiles[0], tables.wide_csv()},
          {kBenchmarkFiles[1], "% This table needs \\usepackage{booktabs}.\n" + tables.table().latex()},
          {kBenchmarkFiles[2], tables.table().markdown()},
          {kBenchmarkFiles[3], tables.long_csv()},
          {kBenchmarkFiles[4], tables.figure("train_seconds", "training time in seconds")},
          {kBenchmarkFiles[5], tables.figure("call_seconds", "time for each call in seconds")},
          {kBenchmarkFiles[6], to_json(benchmark)}};
}

std::string benchmark_text(const Tree& benchmark) {
  std::string text = BenchmarkTables(benchmark).table().plain();
  for (const Tree& problem : benchmark.find("problems")->items) {
    for (const Tree& why : problem.find("left_out")->items)
      text += fmt::format("On {}, {} is left out: {}.\n", problem.key, why.key, why.text);
  }
  return text;
}

bool is_whole_benchmark(const Tree& benchmark) {
  const auto has_error = [](const Tree& record) { return record.find("error") != nullptr; };
  return std::ranges::none_of(benchmark.find("problems")->items, [&](const Tree& problem) {
    return std::ranges::any_of(problem.find("runs")->items, [&](const Tree& run) {
      return has_error(run) || std::ranges::any_of(run.find("methods")->items, has_error);
    });
  });
}

}  // namespace bellman
