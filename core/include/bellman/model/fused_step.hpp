#pragma once

#include "bellman/base/batch.hpp"

namespace bellman::discrete {

/// One step of RK4, or one update, together with its cost. A problem that offers this spares Stage and RiccatiSweep
/// their many small calls. The cost is  first_weight l(time, x, u) + last_weight l(time + length, next, u).
class FusedStep {
 public:
  /// The entries of a span. The bends weigh the curvature of  costate' f  at the two ends.
  enum Span { time, length, first_weight, last_weight, first_bend, last_bend };
  static constexpr int kSpanSize = last_bend + 1;

  /// Of a cost, in (x, u).
  struct Expansion {
    Block gradient;
    Block hessian;
  };

  virtual ~FusedStep() = default;

  virtual Lanes advance(ConstBlock span, ConstBlock x, ConstBlock u, Block next) const = 0;

  /// @param has_control_terms  whether the later cost depends on u. If not, those entries are not read.
  virtual bool can_pull_back(bool has_control_terms) const = 0;
  /// From the later cost in (next, u) to that plus the step's cost, which it returns. Call `can_pull_back` first.
  virtual Lanes pull_back(bool has_control_terms, ConstBlock span, ConstBlock x, ConstBlock u, const Expansion& later,
                          const Expansion& earlier) const = 0;
};

}  // namespace bellman::discrete
