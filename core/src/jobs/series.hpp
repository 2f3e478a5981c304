#pragma once

#include <optional>

#include "formats/run_folder.hpp"
#include "jobs/jobs.hpp"

namespace bellman {

/// Many runs below one folder, as in a sweep or a benchmark. A finished run is kept, and a training whose inputs are
/// the same is done once.
class Series {
 public:
  /// @param files  that it will write itself.
  Series(const RunRequest& whole, const std::vector<std::string>& files);

  /// Passes on warnings alone, with the run that they are about, since a series shows its own progress.
  static std::shared_ptr<Progress> progress_of(const std::string& label, Progress& outer);

  /// The summary of that run.
  Tree run(const Plan& plan, RunRequest request);
  /// How many runs were there already.
  int kept() const { return kept_; }
  void write(const NamedFiles& files);

 private:
  const RunRequest& whole_;
  std::optional<RunFolder> folder_;  // on the first rank
  std::filesystem::path shared_work_;
  int kept_ = 0;
};

}  // namespace bellman
