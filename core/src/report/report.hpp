#pragma once

#include <array>

#include "formats/run_folder.hpp"
#include "study/results.hpp"

namespace bellman {

inline constexpr std::array kReportFiles{"report.html", "table.csv", "table.md", "table.tex"};

/// Those files, for a run.
/// @param figures  from figure_data, or null.
NamedFiles run_report(const Tree& summary, const std::vector<TestResult>& tests, const Tree& figures);
NamedFiles sweep_report(const Tree& summary);

}  // namespace bellman
