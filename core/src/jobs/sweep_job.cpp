#include <fmt/format.h>

#include <algorithm>

#include "bellman/base/progress.hpp"
#include "bellman/base/text.hpp"
#include "experiment/fingerprint.hpp"
#include "experiment/sweep_table.hpp"
#include "formats/json.hpp"
#include "formats/toml.hpp"
#include "jobs/series.hpp"
#include "report/report.hpp"
#include "study/summary.hpp"

namespace bellman {
namespace {

class SweepJob {
 public:
  explicit SweepJob(const RunRequest& request)
      : request_(request),
        sweep_(request.experiment),
        points_(sweep_.points()),
        progress_(*request.environment.progress) {}

  /// Plans every point, so that a slip in the file shows before any work.
  Tree check() const {
    std::vector<std::string> refusals;
    Tree resolved;
    for (const Sweep::Point& point : points_) {
      try {
        const Tree own = checked_plan(request_at(point, std::make_shared<Progress>())).resolved;
        if (resolved.is(Tree::Type::null)) resolved = own;
      } catch (const InputError& error) {
        if (std::ranges::count(refusals, error.what()) == 0) refusals.emplace_back(error.what());
      }
    }
    if (resolved.is(Tree::Type::null)) throw InputError(refusals[0]);
    for (const std::string& refusal : refusals) progress_.warn("some points will fail: " + refusal);
    resolved.set("sweep", sweep_.resolved());
    return resolved;
  }

  Tree run() const {
    Tree summary = summary_heading(check(), *request_.environment.workers);
    // What `auto` settles may differ from point to point, so the file as it was given repeats the sweep.
    Tree& experiment = *summary.find("experiment");
    for (const char* key : {"problem", "time", "controller", "test"}) {
      experiment.erase(key);
      if (const Tree* given = request_.experiment.find(key)) experiment.set(key, *given);
    }
    std::vector<std::string> names(kReportFiles.begin(), kReportFiles.end());
    names.emplace_back(kSummaryFile);
    Series series(request_, names);

    Tree records = Tree::list();
    const auto total = static_cast<int>(points_.size());
    progress_.begin("sweep");
    for (const Sweep::Point& point : points_) {
      progress_.advance(static_cast<int>(records.items.size()), total, label_of(point));
      records.items.push_back(run_point(point, series));
    }
    progress_.advance(total, total, "done");
    if (series.kept() > 0)
      progress_.note(fmt::format("{} of {} points were there from an earlier run.", series.kept(), total));

    for (const char* key : {"controllers", "tests"}) summary.set(key, Tree::table());
    Tree& table = summary.set("sweep", Tree::table());
    table.set("keys", Tree::list_of(sweep_.keys()));
    table.set("groups", groups_of(records));
    table.set("points", records);
    NamedFiles files = sweep_report(summary);
    files.emplace_back(kSummaryFile, to_json(summary));
    series.write(files);
    return summary;
  }

 private:
  RunRequest request_at(const Sweep::Point& point, std::shared_ptr<Progress> progress) const {
    RunRequest request = request_;
    request.experiment = sweep_.experiment_at(point);
    request.environment.progress = std::move(progress);
    request.out = request_.out / folder_of(point);
    return request;
  }

  std::string label_of(const Sweep::Point& point) const {
    const std::vector<std::string> keys = sweep_.keys();
    std::string label;
    for (std::size_t n = 0; n < keys.size(); ++n)
      label += fmt::format("{}={} ", keys[n].substr(keys[n].rfind('.') + 1), to_toml_value(point.values[n]));
    return label + fmt::format("seed={}", point.seed.integer);
  }

  /// It depends on the values alone, so a list can grow and keep its results.
  std::string folder_of(const Sweep::Point& point) const {
    const std::string label = label_of(point);
    std::string name = label.substr(0, 80);
    std::ranges::replace_if(
        name, [](char letter) { return !ascii::is_alphanumeric(letter); }, '-');
    return fmt::format("points/{}-{:.8}", name, digest(label));
  }

  Tree run_point(const Sweep::Point& point, Series& series) const {
    Tree record = Tree::table();
    record.set("values", Tree::list_of(point.values));
    record.set("seed", point.seed);
    record.set("folder", folder_of(point));
    record.set("scores", Tree::list());
    try {
      const RunRequest request = request_at(point, Series::progress_of(label_of(point), progress_));
      add_scores(series.run(checked_plan(request), request), record);
    } catch (const std::exception& error) {
      record.set("error", error.what());
      progress_.warn(fmt::format("{} failed: {}", label_of(point), error.what()));
    }
    record.set("status", record.find("error") != nullptr ? "failed" : "ok");
    return record;
  }

  static void add_scores(const Tree& summary, Tree& record) {
    for (const Tree& controller : summary.find("controllers")->items) {
      if (const Tree* error = controller.find("error")) record.set("error", controller.key + ": " + error->text);
    }
    for (const Tree& test : summary.find("tests")->items) {
      for (const Tree& score : test.items) {
        Tree& entry = record.find("scores")->items.emplace_back(Tree::table());
        entry.set("test", test.key);
        entry.set("controller", score.key);
        entry.set("is_optimum", score.find("is_optimum") != nullptr ? *score.find("is_optimum") : Tree());
        const auto add_figures = [&](const Tree& from, Tree& to) {
          for (const char* key : {"count", "succeeded", "mean_cost", "mean_gap", "max_gap"})
            to.set(key, from.find(key) != nullptr ? *from.find(key) : Tree());
          to.set("success_rate", number_at(from, "succeeded") / number_at(from, "count"));
          to.set("train_seconds", number_at(summary, "controllers." + score.key + ".train_seconds"));
        };
        add_figures(score, entry);
        if (const Tree* kept = score.find("kept")) add_figures(*kept, entry.set("kept", Tree::table()));
      }
    }
  }

  static void add_spreads(const std::vector<const Tree*>& scores, Tree& group) {
    for (const char* field : {"success_rate", "mean_cost", "mean_gap", "max_gap", "train_seconds"}) {
      Statistics values;
      for (const Tree* score : scores) values.add(number_at(*score, field));
      Tree& spread = group.set(field, Tree::table());
      spread.set("mean", values.mean());
      spread.set("standard_error", values.standard_error());
      spread.set("min", values.quantile(0));
      spread.set("max", values.quantile(1));
    }
  }

  /// The spread over the seeds, for each choice of values, test set and controller.
  static Tree groups_of(const Tree& records) {
    Tree groups = Tree::list();
    std::map<std::string, std::size_t> places;
    std::vector<std::vector<const Tree*>> members;
    for (const Tree& record : records.items) {
      for (const Tree& score : record.find("scores")->items) {
        Tree group = Tree::table();
        group.set("values", *record.find("values"));
        for (const char* key : {"test", "controller"}) group.set(key, *score.find(key));
        const auto [place, is_new] = places.emplace(to_toml_value(group), members.size());
        if (is_new) {
          group.set("is_optimum", *score.find("is_optimum"));
          groups.items.push_back(group);
          members.emplace_back();
        }
        members[place->second].push_back(&score);
      }
    }
    for (std::size_t n = 0; n < members.size(); ++n) {
      groups.items[n].set("seeds", static_cast<int>(members[n].size()));
      add_spreads(members[n], groups.items[n]);
      if (members[n][0]->find("kept") == nullptr) continue;
      for (const Tree*& score : members[n]) score = &shown(*score);
      add_spreads(members[n], groups.items[n].set("kept", Tree::table()));
    }
    return groups;
  }

  const RunRequest& request_;
  Sweep sweep_;
  std::vector<Sweep::Point> points_;
  Progress& progress_;
};

}  // namespace

Tree check_sweep(const RunRequest& request) { return SweepJob(request).check(); }

Tree run_sweep(const RunRequest& request) { return SweepJob(request).run(); }

}  // namespace bellman
