#pragma once

#include <map>

#include "bellman/base/statistics.hpp"
#include "bellman/model/sampler.hpp"
#include "verify/margins.hpp"
#include "verify/searches.hpp"

namespace bellman {

struct Verification {
  int count = 0;
  std::map<std::string, int> failures{};  ///< Among the random states, by kind.

  Statistics costs{};            ///< Of the successes.
  std::vector<Finding> drawn{};  ///< The first few thousand runs, and later ones that failed.
  WorstStates search{};
  Margins margins{};

  int failure_count() const;
  int searched_failures() const;
  /// The failures of both kinds, and then the worst successes of the search.
  std::vector<const Finding*> worst() const;
};

Verification verify_controller(Examiner& examiner, const Sampler& sampler, const Random& stream, Progress& progress);

}  // namespace bellman
