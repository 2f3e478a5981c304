#pragma once

#include <cmath>

#include "base_value.hpp"

namespace bellman {

/// How far a function is from targets, at the usable samples.
struct Misfit {
  double value = kNan;     ///< Root mean square of the error over sqrt(v^2 + floor^2), with half the mean |v| as floor.
  double gradient = kNan;  ///< The same for the gradient in z, over its own size. NaN if the targets have none.
  double largest = kNan;   ///< The largest absolute error of a value.
  double typical = kNan;   ///< Like `combined`, from means of absolute errors, which a few wild samples do not rule.

  double combined() const { return std::isnan(gradient) ? value : std::hypot(value, gradient); }
};

Misfit misfit_of(const Approximation& function, const Targets& targets, Workers& workers);

/// The solver at work on samples that no fit sees.
class Validation {
 public:
  Validation(const Solver& solver, const Batch& samples, bool is_wanted, Workers& workers)
      : local_(is_wanted ? solver.begin(samples) : nullptr), targets_(samples, 0, 0), workers_(workers) {}

  /// Finds the targets of step l. A solver that wants to fit them is given `fitted` instead.
  void solve(int l, const ValueFunctions& later, const std::shared_ptr<const Approximation>& fitted);
  void take_off(const BaseValue& base) { targets_ = base.remainder_of(std::move(targets_), workers_); }
  /// Null if no sample is held back.
  LocalSolves* local() const { return local_.get(); }

  Misfit misfit(const Approximation& function) const { return misfit_of(function, targets_, workers_); }

 private:
  std::unique_ptr<LocalSolves> local_;
  Targets targets_;
  Workers& workers_;
};

}  // namespace bellman
