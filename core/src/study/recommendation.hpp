#pragma once

#include "experiment/plan.hpp"
#include "study/results.hpp"

namespace bellman {

/// Of the controllers that close the loop: the one that fails least on the validation states, and of those the
/// cheapest. In a tie, the first in the file wins. Times play no part, so that the seed fixes the choice.
Recommendation recommend(const Plan& plan, const Results& results, TestResult validation);

}  // namespace bellman
