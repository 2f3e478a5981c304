#pragma once

#include <array>
#include <string>

#include "bellman/base/tree.hpp"
#include "formats/run_folder.hpp"
#include "study/results.hpp"

namespace bellman {

inline constexpr std::array kReportFiles{"report.html", "table.csv", "table.md", "table.tex"};

/// Those files, for a run.
/// @param figures  from figure_data, or null.
NamedFiles run_report(const Tree& summary, const std::vector<TestResult>& tests, const Tree& figures);
NamedFiles sweep_report(const Tree& summary);

/// A summary as `run` prints it.
std::string result_table(const Tree& summary);

}  // namespace bellman
