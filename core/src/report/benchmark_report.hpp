#pragma once

#include <array>

#include "bellman/base/tree.hpp"
#include "formats/run_folder.hpp"

namespace bellman {

inline constexpr std::array kBenchmarkFiles{"table.csv",        "table.tex",    "table.md",      "runs.csv",
                                            "gap-training.svg", "gap-call.svg", "benchmark.json"};

/// What a benchmark keeps of a run's summary: the figures of each controller on the first test set.
Tree benchmark_figures(const Tree& summary);

/// Those files, from a benchmark's summary.
NamedFiles benchmark_report(const Tree& benchmark);
/// As the command prints it.
std::string benchmark_text(const Tree& benchmark);
/// Whether every run and every controller in it has come through.
bool is_whole_benchmark(const Tree& benchmark);

}  // namespace bellman
