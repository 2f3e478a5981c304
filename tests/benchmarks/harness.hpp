#pragma once

#include <benchmark/benchmark.h>

#include <functional>
#include <string>
#include <vector>

#include "bellman/control/solver.hpp"
#include "experiment/plan.hpp"

namespace bellman::benchmarks {

/// A plan from a file of the repository, or from no file, with --set overrides.
Plan load_plan(const std::string& file, const std::vector<std::string>& overrides = {}, int threads = 1,
               const std::string& level = "");
MethodParts recursion_parts(const Plan& plan, const std::string& controller);

/// Registers a benchmark that is timed by the wall clock.
benchmark::internal::Benchmark* add(const std::string& name, const std::function<void(benchmark::State&)>& body);

inline benchmark::Counter rate(double per_iteration) {
  return {per_iteration, benchmark::Counter::kIsIterationInvariantRate};
}

/// A line of the closing table: the quotient of two benchmarks' medians.
struct Ratio {
  std::string label;
  std::string numerator;
  std::string denominator;  ///< Empty gives the numerator itself, with a time in microseconds.
  std::string counter{};    ///< Compares this counter instead of the times.
};
using Ratios = std::vector<Ratio>;

void add_sweep_benchmarks(Ratios& ratios);
void add_kernel_benchmarks(Ratios& ratios);
void add_training_benchmarks(Ratios& ratios);
void add_controller_benchmarks(Ratios& ratios);
void add_export_benchmarks(Ratios& ratios);

/// How often this thread has called malloc.
long allocations();

}  // namespace bellman::benchmarks
