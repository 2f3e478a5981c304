#pragma once

#include "experiment/plan.hpp"
#include "study/results.hpp"

namespace bellman {

/// Which steps, states and controls of a trajectory are drawn.
struct Thinning {
  explicit Thinning(const System& system);

  const fem::Mesh* mesh;  ///< If there is one, its fields follow the states, as pixels.
  std::vector<int> control_steps;
  std::vector<int> state_steps;
  std::vector<int> states;
  std::vector<int> controls;
  int constraints;  ///< So many of the first.

  Tree state(ConstBlock x, int lane) const;
};

/// The drawn states that the cost is about, the most important first.
std::vector<int> costly_states(const System& system);

/// Every controller's run from the first states of a set, and from the state where each did worst.
Tree cases_of(const Plan& plan, const TestPlan& set, const Results& results, const TestResult& test);

/// Every feedback's run from the first test state, whose tunable parameters jump to the other side of their ranges
/// halfway.
Tree retuned_case(const Plan& plan, const Results& results);

}  // namespace bellman
