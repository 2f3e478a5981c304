#pragma once

#include "experiment/plan.hpp"
#include "study/results.hpp"

namespace bellman {

inline constexpr int kFiguresFormat = 1;

/// The contents of figures.json: all that the report draws and that takes a controller to compute.
Tree figure_data(const Plan& plan, const Results& results);

/// What the report draws from the outcomes of one test set. It stays small for any number of states.
Tree outcome_data(const TestResult& test);

/// To five digits, which is enough to draw, and null if it is not finite.
Tree drawn(double number);

}  // namespace bellman
