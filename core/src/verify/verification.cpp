#include "verify/verification.hpp"

#include <fmt/format.h>

#include <algorithm>

namespace bellman {

int Verification::failure_count() const {
  int sum = 0;
  for (const auto& [kind, number] : failures) sum += number;
  return sum;
}

int Verification::searched_failures() const {
  return static_cast<int>(std::ranges::count_if(search.findings, &Finding::has_failed));
}

std::vector<const Finding*> Verification::worst() const {
  std::vector<const Finding*> findings;
  for (const Finding& finding : drawn) {
    if (finding.has_failed()) findings.push_back(&finding);
  }
  for (const Finding& finding : search.findings) findings.push_back(&finding);
  std::ranges::stable_sort(findings, [](const Finding* a, const Finding* b) { return is_worse(*a, *b); });
  return findings;
}

Verification verify_controller(Examiner& examiner, const Sampler& sampler, const Random& stream, Progress& progress) {
  constexpr int kAtOnce = 1024;
  constexpr int kKeptRuns = 3072;
  constexpr int kKeptWithFailures = 20000;
  Verification result{.count = sampler.count()};
  progress.begin("random states");
  for (int first = 0; first < result.count; first += kAtOnce) {
    progress.advance(first, result.count, fmt::format("{} failed", result.failure_count()));
    Batch states(std::min(kAtOnce, result.count - first), examiner.system().states());
    sampler.fill(stream.fork("states"), first, states);
    for (Finding& finding : examiner.examine(states_in(states))) {
      if (finding.has_failed()) {
        ++result.failures[finding.failure];
      } else {
        result.costs.add(finding.outcome.cost);
      }
      if (first < kKeptRuns || (finding.has_failed() && result.drawn.size() < kKeptWithFailures))
        result.drawn.push_back(std::move(finding));
    }
  }
  progress.advance(result.count, result.count, fmt::format("{} failed", result.failure_count()));
  progress.begin("search");
  result.search = search_worst_states(examiner, result.drawn, stream.fork("search"), progress);
  result.margins = margins_of(examiner.loop(), examiner.workers());
  return result;
}

}  // namespace bellman
