#pragma once

#include <string>

#include "experiment/plan.hpp"
#include "run/results.hpp"

namespace bellman {

inline constexpr int kSummaryFormat = 1;

/// The contents of summary.json.
Tree summarise(const Plan& plan, const Results& results);

/// A row for each state and controller.
std::string test_csv(const Results& results, const TestResult& test);

/// The shortest digits that read back exactly.
std::string exact(double number);

}  // namespace bellman
