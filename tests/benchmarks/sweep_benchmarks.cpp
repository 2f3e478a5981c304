// One ALS sweep at the paper's size on one thread, beside this machine's dgemm and beside teneva.

#include <fmt/format.h>
#include <fmt/ranges.h>
#include <unistd.h>

#include <cstdio>

#include "formats/bytes.hpp"
#include "formats/npy.hpp"
#include "harness.hpp"

// NOLINTNEXTLINE(readability-identifier-naming): the BLAS name.
extern "C" void dgemm_(const char*, const char*, const int*, const int*, const int*, const double*, const double*,
                       const int*, const double*, const int*, const double*, double*, const int*);

namespace bellman::benchmarks {
namespace {

/// The paper's samples, ranks and degree, with a target of the kind that it fits.
struct PaperFit {
  Plan plan = load_plan(
      "experiments/heat-paper.toml",
      {"controller.open-loop.regressor={ gradient_weight = 0, weighting = 'uniform', order = 'left-to-right', "
       "first_sweeps = 1, tolerance = 0 }"});
  const MethodParts parts = recursion_parts(plan, "open-loop");
  Batch samples = parts.sampler->draw(Random(1));
  std::shared_ptr<const Approximation> start = parts.ansatz->initial(samples);
  Targets targets{samples, 0, 0};
  Archive shape;

  PaperFit() {
    start->save(shape);
    for (int b = 0; b < samples.blocks(); ++b) {
      targets.set_value(b, square(1 + plan.system().cost().terminal_cost(samples.block(b), 0, {})), !Mask{});
    }
  }

  /// Only the multiply-adds of the moment product, at two operations each. All else is counted as overhead.
  double operations() const {
    const std::vector<int> ranks = shape.get_integers("ranks", Archive::kAny, 1, 64);
    const std::vector<int> sizes = shape.get_integers("sizes", Archive::kAny, 1, 64);
    double count = 0;
    for (std::size_t i = 0; i < sizes.size(); ++i) {
      count += ranks[i] * (ranks[i] + 1) / 2.0 * ranks[i + 1] * (ranks[i + 1] + 1) / 2.0 * (2 * sizes[i] - 1);
    }
    return 2 * count * samples.count();
  }
};

void own_sweep(benchmark::State& state) {
  const PaperFit fit;
  const std::unique_ptr<Regression> regression = fit.parts.regressor->begin();
  regression->fit(fit.targets, {fit.start.get(), true});
  while (state.KeepRunning()) benchmark::DoNotOptimize(regression->fit(fit.targets, {fit.start.get(), true}).residual);
  state.counters["flops"] = rate(fit.operations());
}

void dgemm(benchmark::State& state) {
  constexpr int kSize = 2000;
  const Matrix a = Matrix::Constant(kSize, kSize, 0.5);
  Matrix c = a;
  const double one = 1;
  while (state.KeepRunning())
    dgemm_("N", "N", &kSize, &kSize, &kSize, &one, a.data(), &kSize, a.data(), &kSize, &one, c.data(), &kSize);
  state.counters["flops"] = rate(2.0 * kSize * kSize * kSize);
}

void teneva_sweep(benchmark::State& state) {
  const PaperFit fit;
  Array table{{fit.samples.count(), fit.samples.width() + 1}, {}};
  for (int s = 0; s < fit.samples.count(); ++s) {
    for (int i = 0; i < fit.samples.width(); ++i) table.data.push_back(fit.samples.at(s, i));
    table.data.push_back(fit.targets.value.at(s));
  }
  const std::filesystem::path file =
      std::filesystem::temp_directory_path() / fmt::format("bellman-sweep-{}.npy", getpid());
  write_atomically(file, encode_npy(table));
  const std::string command =
      fmt::format("\"${{PYTHON:-python3}}\" '{}/tests/benchmarks/teneva_sweep.py' '{}' {} {}", BELLMAN_SOURCE_DIR,
                  file.string(), fit.shape.get_integers("sizes", Archive::kAny, 1, 64)[0],
                  fmt::join(fit.shape.get_integers("ranks", Archive::kAny, 1, 64), " "));
  while (state.KeepRunning()) {
    double seconds = 0;
    const std::unique_ptr<FILE, decltype(&pclose)> output(popen(command.c_str(), "r"), pclose);
    if (!output || std::fscanf(output.get(), "%lf", &seconds) != 1) {
      state.SkipWithError("Python cannot import teneva; put it on PYTHONPATH");
      break;
    }
    state.SetIterationTime(seconds);
  }
  std::filesystem::remove(file);
}

}  // namespace

void add_sweep_benchmarks(Ratios& ratios) {
  add("sweep/bellman", own_sweep);
  add("sweep/dgemm", dgemm);
  benchmark::RegisterBenchmark("sweep/teneva", teneva_sweep)
      ->UseManualTime()
      ->Iterations(1)
      ->Unit(benchmark::kMicrosecond);  // NOLINT
  ratios.push_back({"microseconds of an ALS sweep at the paper's size, on one thread", "sweep/bellman", ""});
  ratios.push_back({"a sweep of teneva's als_func, over ours", "sweep/teneva", "sweep/bellman"});
  ratios.push_back({"the sweep's arithmetic rate, over dgemm's", "sweep/bellman", "sweep/dgemm", "flops"});
}

}  // namespace bellman::benchmarks
