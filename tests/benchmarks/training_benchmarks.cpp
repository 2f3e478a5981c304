// Whole trainings, each in a process of its own so that its peak memory shows.

#include <fmt/format.h>
#include <unistd.h>

#include "formats/bytes.hpp"
#include "formats/json.hpp"
#include "harness.hpp"

namespace bellman::benchmarks {
namespace {

void training(benchmark::State& state, const std::string& experiment, const std::string& controller,
              const std::string& flags, const std::string& launcher) {
  const std::filesystem::path out =
      std::filesystem::temp_directory_path() / fmt::format("bellman-training-{}", getpid());
  const std::string command = fmt::format(
      "mkdir -p '{0}' && command time -f %M -o '{0}/peak' {6} '{1}' run '{2}/experiments/{3}.toml' --out '{0}' --only "
      "{4} "
      "{5} "
      "--set 'test={{ one = {{ count = 1 }} }}' >/dev/null 2>&1",
      out.string(), BELLMAN_PROGRAM, BELLMAN_SOURCE_DIR, experiment, controller, flags, launcher);
  while (state.KeepRunning()) {
    if (std::system(command.c_str()) != 0) {
      state.SkipWithError("the run failed");
      break;
    }
    const Tree summary = parse_json(read_bytes(out / "summary.json", 1U << 24U), {});
    state.SetIterationTime(summary.find("controllers")->find(controller)->find("train_seconds")->number);
    state.counters["peak_MB"] = std::stod(read_bytes(out / "peak", 100)) / 1000;
  }
  std::filesystem::remove_all(out);
}

void add_training(const std::string& name, const std::string& experiment, const std::string& controller,
                  const std::string& flags, const std::string& launcher = "") {
  const auto body = [=](benchmark::State& state) { training(state, experiment, controller, flags, launcher); };
  benchmark::RegisterBenchmark(("train/" + name).c_str(), body)
      ->UseManualTime()
      ->Iterations(1)
      ->Unit(benchmark::kMillisecond);  // NOLINT
}

}  // namespace

void add_training_benchmarks(Ratios& ratios) {
  const auto add_scaling = [&](const std::string& experiment, const std::string& controller, const std::string& flags) {
    add_training(experiment + "/1", experiment, controller, flags + " --threads 1");
    add_training(experiment + "/2", experiment, controller, flags + " --threads 2");
    ratios.push_back({experiment + ": one thread over two", fmt::format("train/{}/1", experiment),
                      fmt::format("train/{}/2", experiment)});
  };
  add_scaling("heat", "tt", "");
  add_scaling("allen-cahn", "tt", "");
  add_scaling("gallery/two-link-arm", "paths", "");
  const std::string short_paper =
      "--set problem.horizon=0.02 --set controller.open-loop.regressor.first_sweeps=8 "
      "--set controller.open-loop.regressor.sweeps=8";
  add_scaling("heat-paper", "open-loop", short_paper);
  add_training("heat-paper/ranks", "heat-paper", "open-loop", short_paper + " --threads 1",
               geteuid() == 0 ? "mpirun --allow-run-as-root -n 2" : "mpirun -n 2");
  ratios.push_back({"heat-paper: two threads over two ranks", "train/heat-paper/2", "train/heat-paper/ranks"});

  const int usual = recursion_parts(load_plan("experiments/heat.toml"), "tt").sampler->count();
  add_training("heat/tenfold", "heat", "tt",
               fmt::format("--threads 2 --set controller.tt.samples.count={}", 10 * usual));
  const auto add_tenfold = [&](const std::string& label, const std::string& large, const std::string& small) {
    ratios.push_back({label + ": time", "train/" + large, "train/" + small});
    ratios.push_back({label + ": peak memory", "train/" + large, "train/" + small, "peak_MB"});
  };
  add_tenfold("heat with ten times the samples", "heat/tenfold", "heat/2");
  const auto add_paths = [](const std::string& name, int count, double step) {
    add_training(name, "gallery/two-link-arm", "paths",
                 fmt::format("--set 'controller.paths={{ plugin = \"paths\", max_rounds = 2, samples.count = {} }}' "
                             "--set time.step={}",
                             count, step));
  };
  add_paths("paths/few", 2000, 0.01);
  add_paths("paths/many", 20000, 0.01);
  add_paths("paths/fine", 2000, 0.001);
  add_tenfold("two-link-arm with ten times the paths", "paths/many", "paths/few");
  add_tenfold("two-link-arm with ten times the steps", "paths/fine", "paths/few");
}

}  // namespace bellman::benchmarks
