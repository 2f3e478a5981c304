#pragma once

#include "experiment/plan.hpp"
#include "formats/run_folder.hpp"
#include "jobs/jobs.hpp"
#include "study/results.hpp"

namespace bellman {

/// The files that save_results adds.
std::vector<std::string> result_files(const Plan& plan);

/// Writes `files`, the outcomes, the report and last the summary: all of them, or none.
void save_results(const Plan& plan, const Results& results, const Tree& summary, NamedFiles files, RunFolder& folder);

/// A folder holds the results of one run. If the new ones lack a controller or a test set of the earlier run, or a
/// controller has now failed, copies of the earlier results are added to `files`, under earlier/.
/// @param files  the new controller files.
/// @return the files to remove once the new ones are written.
std::vector<std::string> keep_earlier_results(const RunRequest& request, const Tree& summary, const RunFolder& folder,
                                              NamedFiles& files);

}  // namespace bellman
