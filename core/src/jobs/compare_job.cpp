#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>

#include "bellman/base/progress.hpp"
#include "bellman/base/text.hpp"
#include "formats/toml.hpp"
#include "host/library_host.hpp"
#include "jobs/jobs.hpp"
#include "jobs/loaded.hpp"
#include "jobs/saving.hpp"
#include "study/controller_file.hpp"
#include "study/judgement.hpp"
#include "study/summary.hpp"

namespace bellman {
namespace {

namespace fs = std::filesystem;

struct Entrant {
  fs::path file;
  SavedController saved;
  Tree record;  ///< Its entry in its run's summary, or null.
};

/// The first key under `path` whose values differ, with both values. Empty if there is none.
std::string difference_between(const Tree* a, const Tree* b, const std::string& path) {
  if (a != nullptr && b != nullptr && a->data && b->data)
    return difference_between(a->find("checksum"), b->find("checksum"), path + ".checksum");
  if (a != nullptr && b != nullptr && a->is(Tree::Type::table) && b->is(Tree::Type::table)) {
    for (const Tree* table : {a, b}) {
      for (const Tree& entry : table->items) {
        std::string found = difference_between(a->find(entry.key), b->find(entry.key), path + "." + entry.key);
        if (!found.empty()) return found;
      }
    }
    return "";
  }
  const auto text = [](const Tree* value) { return value != nullptr ? to_toml_value(*value) : "not set"; };
  if (text(a) == text(b) ||
      (a != nullptr && b != nullptr && a->is_numeric() && b->is_numeric() && a->number == b->number))
    return "";
  return fmt::format("{} is {:.200} here, and {:.200}", path, text(a), text(b));
}

class Comparison {
 public:
  explicit Comparison(const ComparisonRequest& request) : request_(request) {
    for (const fs::path source : request.sources) fs::is_directory(source) ? add_folder(source) : add_file(source);
    if (entrants_.empty()) throw InputError({request.sources[0]}, "there is no trained controller to compare.");
    for (const Entrant& entrant : entrants_) require_same_problem(entrant);
  }

  Tree run() const {
    std::vector<ControllerPlan> given;
    Tree sources = Tree::table();
    for (const Entrant& entrant : entrants_) {
      std::string name = label_of(entrant);
      while (sources.find(name) != nullptr || request_.others.find(name) != nullptr) name += '_';
      given.push_back(Loaded::plan_of(name, entrant.saved));
      sources.set(name, fs::absolute(entrant.file).lexically_normal().string());
    }
    const Plan plan = make_plan(experiment(), request_.environment, given);
    RunFolder folder(request_.out, result_files(plan));
    if (fs::exists(request_.out / kSummaryFile) && read_summary(request_.out).find("sources") == nullptr) {
      throw InputError({request_.out.string()}, "this folder holds the results of a run. Choose another with --out.");
    }

    Results results = train_controllers(plan);
    for (std::size_t n = 0; n < entrants_.size(); ++n)
      results.controllers[n].train_seconds = number_at(entrants_[n].record, "train_seconds");
    run_tests(plan, results);
    Tree summary = summarise(plan, results);
    for (std::size_t n = 0; n < entrants_.size(); ++n) {
      for (const char* key : {"training", "total_train_seconds"}) {
        if (const Tree* saved = entrants_[n].record.find(key)) summary.find("controllers")->items[n].set(key, *saved);
      }
    }
    summary.set("sources", sources);
    save_results(plan, results, summary, {}, folder);
    return summary;
  }

 private:
  /// Its optimum is left out. A new one starts from all the controllers, and so is at least as good.
  void add_folder(const fs::path& folder) {
    const Tree summary = read_summary(folder);
    if (summary.find("sweep") != nullptr) {
      throw InputError({folder.string()}, "this is a sweep. Name some of the folders in its points/.");
    }
    if (first_run_.is(Tree::Type::null)) first_run_ = summary.at("experiment", Tree::Type::table);
    for (const Tree& record : summary.find("controllers")->items) {
      if (record.find("error") != nullptr) {
        request_.environment.progress->warn(
            fmt::format("{}: {} failed there, and is left out.", folder.string(), record.key));
        continue;
      }
      const fs::path file = folder / controller_file(record.key);
      SavedController saved = read_controller(file, request_.environment);
      if (!Loaded(saved).is_optimal()) entrants_.push_back({file, std::move(saved), record});
    }
  }

  void add_file(const fs::path& file) {
    Entrant& entrant = entrants_.emplace_back(Entrant{file, read_controller(file, request_.environment), {}});
    const fs::path run = fs::absolute(file).parent_path().parent_path();
    if (!fs::exists(run / kSummaryFile) || file.stem() != entrant.saved.name) return;
    const Tree summary = read_summary(run);
    if (const Tree* record = summary.find("controllers")->find(entrant.saved.name)) entrant.record = *record;
  }

  /// The time between value functions is a controller's own affair.
  void require_same_problem(const Entrant& entrant) const {
    const Tree& own = entrant.saved.plan.resolved;
    const Tree& first = entrants_[0].saved.plan.resolved;
    std::string found = difference_between(own.find("problem"), first.find("problem"), "problem");
    if (found.empty() && own.find("estimator") != nullptr)
      found = difference_between(own.find("estimator"), first.find("estimator"), "estimator");
    for (const std::string key : {"step", "integrator", "substeps"}) {
      if (found.empty())
        found = difference_between(own.find("time")->find(key), first.find("time")->find(key), "time." + key);
    }
    if (found.empty()) return;
    throw InputError({entrant.file.string()},
                     fmt::format("this is for a different problem: {} in {}. Compare controllers of one problem.",
                                 found, entrants_[0].file.string()));
  }

  /// Its own name, and if that is shared, its run's name or its file's before it.
  std::string label_of(const Entrant& entrant) const {
    const auto is_namesake = [&](const Entrant& other) { return other.saved.name == entrant.saved.name; };
    if (std::ranges::count_if(entrants_, is_namesake) == 1) return entrant.saved.name;
    const fs::path folder = fs::absolute(entrant.file).lexically_normal().parent_path();
    std::string origin =
        (folder.filename() == "controllers" ? folder.parent_path().filename() : entrant.file.stem()).string();
    std::ranges::replace_if(
        origin, [](char letter) { return !ascii::is_alphanumeric(letter); }, '-');
    return fmt::format("{:.40}-{:.50}", origin, entrant.saved.name);
  }

  Tree experiment() const {
    const Tree& first = entrants_[0].saved.plan.resolved;
    Tree experiment = Tree::table();
    experiment.place = {request_.sources[0]};
    experiment.set("title", fmt::format("Comparison of {}", fmt::join(request_.sources, ", ")));
    for (const char* key : {"seed", "problem", "time"}) experiment.set(key, *first.find(key));
    if (const Tree* const estimator = first.find("estimator")) experiment.set("estimator", *estimator);
    if (!request_.others.items.empty()) experiment.set("controller", request_.others);
    if (!request_.states.empty()) {
      Tree& test = experiment.set("test", Tree::table());
      test.set("states", states_file_table(request_.states));
    } else if (first_run_.find("test") != nullptr) {
      experiment.set("seed", first_run_.at("seed", Tree::Type::integer));
      experiment.set("test", *first_run_.find("test"));
    }
    return experiment;
  }

  static Tree states_file_table(const std::string& file) {
    Tree table = read_defaults_file().at("states_file", Tree::Type::table);
    table.set("path", file).place = {"--states " + file};
    return table;
  }

  const ComparisonRequest& request_;
  std::vector<Entrant> entrants_;
  Tree first_run_;
};

}  // namespace

Tree compare_saved(const ComparisonRequest& request) { return Comparison(request).run(); }

}  // namespace bellman
