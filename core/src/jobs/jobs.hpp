#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "bellman/jobs/workbench.hpp"
#include "experiment/plan.hpp"

/// Whole jobs, from input to a folder of results. Each returns the summary that it wrote.
namespace bellman {

struct RunRequest {
  Tree experiment;
  Environment environment;
  std::vector<std::string> only{};
  std::filesystem::path out{};
  bool is_fresh = false;                ///< Whether to pass over the work that `out` holds.
  std::filesystem::path shared_work{};  ///< For one run of several: where they all keep their trainings.

  /// Applies the overrides, and takes the folders that are not set from the experiment's file.
  RunRequest& of_file(const std::filesystem::path& file, const std::vector<std::string>& overrides);
};

/// The plan of a request, with the checks on its problem and its time step passed.
/// @throws InputError
Plan checked_plan(const RunRequest& request);

/// Trains, tests and reports: once, or at every point of the experiment's [sweep].
Tree run_experiment(const RunRequest& request);
/// The same for the plan of a request.
Tree run_plan_into(const Plan& plan, const RunRequest& request);
Tree run_sweep(const RunRequest& request);
/// The first valid point of a sweep, resolved, with the sweep itself. It warns of the others.
Tree check_sweep(const RunRequest& request);

struct BenchmarkRequest {
  std::vector<std::string> files;
  std::string controllers;  ///< A file with [controller] tables. Empty takes those of each problem's file.
  int seeds = 1;
  RunRequest settings;  ///< Without an experiment.
  std::vector<std::string> overrides{};
};

/// Runs the same controllers on several problems, with several seeds of the training.
Tree run_benchmark(const BenchmarkRequest& request);

/// Writes the report and the tables again, from a run's saved results.
Tree redraw_report(const std::filesystem::path& folder);

struct ComparisonRequest {
  std::vector<std::string> sources;  ///< Run folders and controller files.
  std::string states;                ///< A file. Empty takes the test sets of the first run folder.
  Environment environment;
  std::filesystem::path out;
  Tree others = Tree::table();  ///< Tables of controllers that are made for this comparison.
};

/// Tests saved controllers on the same states.
/// @throws InputError if they are for different problems.
Tree compare_saved(const ComparisonRequest& request);

/// It takes its resources from the environment.
Tree verify_saved(const std::filesystem::path& file, const VerifySettings& settings, const Environment& environment);

inline constexpr const char* kFiguresFile = "figures.json";
inline std::string controller_file(const std::string& name) { return "controllers/" + name + ".npz"; }
inline std::string test_file(const std::string& name) { return "tests/" + name + ".csv"; }

}  // namespace bellman
