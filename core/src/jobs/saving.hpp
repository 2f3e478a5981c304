#pragma once

#include "experiment/plan.hpp"
#include "formats/run_folder.hpp"
#include "study/results.hpp"

namespace bellman {

/// The files that save_results adds.
std::vector<std::string> result_files(const Plan& plan);

/// Writes `files`, the outcomes, the report and last the summary: all of them, or none.
void save_results(const Plan& plan, const Results& results, const Tree& summary, NamedFiles files, RunFolder& folder);

}  // namespace bellman
