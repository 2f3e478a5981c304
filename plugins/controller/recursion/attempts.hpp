#pragma once

#include "recursion.hpp"

namespace bellman {

/// Recipes that are trained in turn, until one is close enough to the optimum in the closed loop.
struct Attempts {
  std::vector<RecursionParts> recipes;
  std::shared_ptr<const ControllerMethod> judge;  ///< Gives the optimum. Null if there is only one recipe.
  double tolerance = 5e-3;

  /// The best of those that were needed. A recipe that breaks down is passed over, unless all do.
  Learned train(const Context& context, const Controllers& dependencies, TrainingCheckpoint& checkpoint) const;
};

}  // namespace bellman
