#pragma once

#include "bellman/model/problem.hpp"

namespace bellman {

/// What a problem that is written by hand derives from, and what Model::problem gives.
class Problem : public OnePieceProblem {
 public:
  /// See ProblemDefinition::rounded_definition.
  virtual std::unique_ptr<Problem> with_rounded_kinks(double /*share*/, ConstBlock /*x*/, ConstBlock /*u*/) const {
    return nullptr;
  }
  std::unique_ptr<ProblemDefinition> rounded_definition(double share, ConstBlock x, ConstBlock u) const final {
    return with_rounded_kinks(share, x, u);
  }
};

}  // namespace bellman
