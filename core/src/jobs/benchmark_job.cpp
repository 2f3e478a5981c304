#include <fmt/format.h>

#include "formats/toml.hpp"
#include "host/plugin_table.hpp"
#include "jobs/series.hpp"
#include "report/benchmark_report.hpp"
#include "study/summary.hpp"

namespace bellman {
namespace {

/// Paths in the file of controllers are relative to that file.
void make_paths_absolute(Tree& tree, const std::filesystem::path& folder, bool is_path = false) {
  is_path = is_path || tree.key == "path" || tree.key == "plugin_path";
  if (is_path && tree.is(Tree::Type::text)) tree.text = absolute(folder / tree.text).lexically_normal().string();
  for (Tree& item : tree.items) make_paths_absolute(item, folder, is_path);
}

Tree read_controllers_file(const std::filesystem::path& file) {
  Tree document = read_toml(file);
  require_known_keys(document, {"controller", "plugin_path", "title"}, "a file of controllers");
  if (document.find("controller") == nullptr || document.find("controller")->items.empty())
    throw InputError({file.string()},
                     "it names no controller. Add tables such as [controller.lqr], as in an experiment.");
  make_paths_absolute(document, file.parent_path());
  return document;
}

void put_controllers(const Tree& controllers, Tree& experiment) {
  experiment.set("controller", *controllers.find("controller"));
  Tree folders = Tree::list();
  for (const Tree* given : {controllers.find("plugin_path"), std::as_const(experiment).find("plugin_path")}) {
    if (given == nullptr) continue;
    folders.place = given->place;
    for (const Tree& folder : given->is(Tree::Type::list) ? given->items : std::vector{*given})
      folders.items.push_back(folder);
  }
  experiment.set("plugin_path", folders);
}

class Benchmark {
 public:
  explicit Benchmark(const BenchmarkRequest& request)
      : request_(request), progress_(*request.settings.environment.progress) {
    const Tree controllers = request.controllers.empty() ? Tree() : read_controllers_file(request.controllers);
    for (const std::filesystem::path file : request.files) {
      RunRequest own = request.settings;
      own.experiment = read_toml(file);
      if (own.experiment.find("sweep") != nullptr)
        progress_.warn(fmt::format("{}: a benchmark leaves its [sweep] out.", file.string()));
      own.experiment.erase("sweep");
      if (!request.controllers.empty()) put_controllers(controllers, own.experiment);
      own.environment.adapts_controllers = true;
      own.of_file(file, request.overrides);
      problems_.push_back({name_of(file), file, std::move(own)});
    }
  }

  Tree run() {
    // So that a slip in any file shows before any work.
    std::vector<Plan> first_plans;
    for (const Entry& problem : problems_) first_plans.push_back(checked_plan(request_of(problem, 0)));
    Series series(request_.settings, {kBenchmarkFiles.begin(), kBenchmarkFiles.end()});
    Tree summary = summary_heading(Tree(), *request_.settings.environment.workers);
    summary.erase("experiment");
    summary.set("seeds", request_.seeds);
    Tree records = Tree::table();
    const int total = request_.seeds * static_cast<int>(problems_.size());
    progress_.begin("benchmark");
    for (std::size_t p = 0; p < problems_.size(); ++p) {
      Tree& record = records.set(problems_[p].name, Tree::table());
      record.set("file", problems_[p].file.string());
      record.set("left_out", first_plans[p].left_out);
      Tree& runs = record.set("runs", Tree::list());
      for (int n = 0; n < request_.seeds; ++n) {
        progress_.advance(static_cast<int>(p) * request_.seeds + n, total, label_of(problems_[p], n));
        runs.items.push_back(run_once(problems_[p], n, std::exchange(first_plans[p], {}), series));
      }
    }
    progress_.advance(total, total, "done");
    if (series.kept() > 0) progress_.note(fmt::format("{} of {} runs were there from before.", series.kept(), total));
    summary.set("problems", records);
    series.write(benchmark_report(summary));
    return summary;
  }

 private:
  struct Entry {
    std::string name;
    std::filesystem::path file;
    RunRequest request;
  };

  /// That of its file, and if that is shared, its folder's before it.
  std::string name_of(const std::filesystem::path& file) const {
    const auto is_namesake = [&](const std::filesystem::path& other) { return other.stem() == file.stem(); };
    std::string name = file.stem();
    if (std::ranges::count_if(request_.files, is_namesake) > 1)
      name = absolute(file).lexically_normal().parent_path().filename().string() + "-" + name;
    if (name.starts_with('.')) name.insert(0, "_");
    if (std::ranges::count(problems_, name, &Entry::name) > 0)
      throw InputError({file.string()},
                       "another problem of this benchmark has the same name. List it once, or rename it.");
    return name;
  }

  static std::int64_t seed_of(const Entry& problem, int n) {
    const Tree& experiment = problem.request.experiment;
    const Tree* const first = experiment.find(experiment.find("training_seed") != nullptr ? "training_seed" : "seed");
    return (first != nullptr ? first->integer : 1) + n;
  }
  static std::string label_of(const Entry& problem, int n) {
    return fmt::format("{} seed={}", problem.name, seed_of(problem, n));
  }
  static std::string folder_of(const Entry& problem, int n) {
    return fmt::format("runs/{}/seed-{}", problem.name, seed_of(problem, n));
  }

  RunRequest request_of(const Entry& problem, int n) const {
    RunRequest request = problem.request;
    if (n > 0) request.experiment.set("training_seed", seed_of(problem, n));
    request.environment.progress = Series::progress_of(label_of(problem, n), progress_);
    request.out /= folder_of(problem, n);
    return request;
  }

  /// @param plan  is made here if it has no system yet.
  Tree run_once(const Entry& problem, int n, const Plan& plan, Series& series) const {
    Tree record = Tree::table();
    record.set("seed", seed_of(problem, n));
    record.set("folder", folder_of(problem, n));
    try {
      const RunRequest request = request_of(problem, n);
      record.set("methods", benchmark_figures(series.run(plan.context.system ? plan : checked_plan(request), request)));
    } catch (const std::exception& error) {
      record.set("methods", Tree::table());
      record.set("error", error.what());
      progress_.warn(fmt::format("{} failed: {}", label_of(problem, n), error.what()));
    }
    return record;
  }

  const BenchmarkRequest& request_;
  Progress& progress_;
  std::vector<Entry> problems_;
};

}  // namespace

Tree run_benchmark(const BenchmarkRequest& request) { return Benchmark(request).run(); }

}  // namespace bellman
