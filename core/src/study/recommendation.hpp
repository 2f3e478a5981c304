#pragma once

#include "experiment/plan.hpp"
#include "study/results.hpp"

namespace bellman {

/// Of the controllers that close the loop: the one that least often fails or breaks a constraint on the validation
/// states, then the one that breaks them least, and then the cheapest. In a tie, the first in the file wins. Times play
/// no part, so that the seed fixes the choice.
Recommendation recommend(const Plan& plan, const Results& results, TestResult validation);

}  // namespace bellman
