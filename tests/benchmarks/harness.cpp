#include "harness.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <map>

#include "bellman/base/progress.hpp"
#include "bellman/base/workers.hpp"
#include "experiment/overrides.hpp"
#include "formats/toml.hpp"

namespace {
thread_local long allocation_count = 0;
}

// NOLINTBEGIN(bugprone-reserved-identifier,readability-*): these are the C library's names.
extern "C" {
void* __libc_malloc(std::size_t size);
void* __libc_memalign(std::size_t alignment, std::size_t size);
void* malloc(std::size_t size) noexcept {
  ++allocation_count;
  return __libc_malloc(size);
}
void* aligned_alloc(std::size_t alignment, std::size_t size) noexcept {
  ++allocation_count;
  return __libc_memalign(alignment, size);
}
}
// NOLINTEND(bugprone-reserved-identifier,readability-*)

namespace bellman::benchmarks {
namespace {

/// Prints as usual, and keeps every repetition for the ratios.
class RatioReporter final : public benchmark::ConsoleReporter {
 public:
  RatioReporter() : ConsoleReporter(OO_None) {}

  void ReportRuns(const std::vector<Run>& runs) override {
    std::vector<Run> shown;
    for (const Run& run : runs) {
      if (run.error_occurred) {
        skipped_[run.run_name.function_name] = run.error_message;
      } else if (run.run_type == Run::RT_Iteration) {
        figures_[{run.run_name.function_name, ""}].push_back(run.real_accumulated_time /
                                                             static_cast<double>(run.iterations));
        for (const auto& [name, counter] : run.counters)
          figures_[{run.run_name.function_name, name}].push_back(counter.value);
      }
      if (run.aggregate_name == "median" || (run.repetitions <= 1 && !run.error_occurred)) shown.push_back(run);
    }
    ConsoleReporter::ReportRuns(shown);
  }

  void print(const Ratio& ratio) {
    if (skipped_.contains(ratio.numerator))
      fmt::print("{:>8}  {}: {}\n", "skipped", ratio.label, skipped_[ratio.numerator]);
    const double unit = ratio.counter.empty() ? 1e-6 : 1;
    const double quotient = median(ratio.numerator, ratio.counter) /
                            (ratio.denominator.empty() ? unit : median(ratio.denominator, ratio.counter));
    if (!std::isnan(quotient)) fmt::print("{:8.2f}  {}\n", quotient, ratio.label);
  }

 private:
  double median(const std::string& name, const std::string& counter) {
    std::vector<double>& values = figures_[{name, counter}];
    std::ranges::sort(values);
    return values.empty() ? kNan : values[values.size() / 2];
  }

  std::map<std::pair<std::string, std::string>, std::vector<double>> figures_;
  std::map<std::string, std::string> skipped_;
};

}  // namespace

Plan load_plan(const std::string& file, const std::vector<std::string>& overrides, int threads,
               const std::string& level) {
  const std::filesystem::path path = std::filesystem::path(BELLMAN_SOURCE_DIR) / file;
  Environment environment{
      std::make_shared<Workers>(threads), std::make_shared<Progress>(), path.parent_path(), {BELLMAN_TEST_PLUGINS}};
  if (!level.empty()) environment.levels = {level};
  Tree experiment = file.empty() ? Tree::table() : read_toml(path);
  for (const std::string& assignment : overrides) apply_override(experiment, assignment);
  return make_plan(experiment, environment);
}

MethodParts recursion_parts(const Plan& plan, const std::string& controller) {
  return plan.find(controller)->method->nested_plugins();
}

benchmark::internal::Benchmark* add(const std::string& name, const std::function<void(benchmark::State&)>& body) {
  // NOLINTNEXTLINE(clang-analyzer-cplusplus.NewDeleteLeaks): the library's registry owns it.
  return benchmark::RegisterBenchmark(name.c_str(), body)->UseRealTime()->Unit(benchmark::kMicrosecond);
}

long allocations() { return allocation_count; }

}  // namespace bellman::benchmarks

int main(int argc, char** argv) {
  using namespace bellman::benchmarks;
  benchmark::Initialize(&argc, argv);
  if (benchmark::ReportUnrecognizedArguments(argc, argv)) return 2;
  Ratios ratios;
  add_sweep_benchmarks(ratios);
  add_kernel_benchmarks(ratios);
  add_training_benchmarks(ratios);
  add_controller_benchmarks(ratios);
  add_export_benchmarks(ratios);
  RatioReporter reporter;
  benchmark::RunSpecifiedBenchmarks(&reporter);
  std::puts("\nRatios of medians, within this run");
  for (const Ratio& ratio : ratios) reporter.print(ratio);
}
