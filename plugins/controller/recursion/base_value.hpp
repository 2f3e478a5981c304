#pragma once

#include "bellman/control/controller.hpp"
#include "bellman/control/solver.hpp"

namespace bellman {

/// A known value, such as LQR's, of which the recursion fits only the remainder. It costs no rank, it holds in the
/// directions that the ansatz leaves out, and it is exact between the value steps.
class BaseValue {
 public:
  BaseValue(std::shared_ptr<const System> system, std::shared_ptr<const Controller> law)
      : system_(std::move(system)), law_(std::move(law)) {}

  const Controller& law() const { return *law_; }

  /// Returns `factor` times the value, and adds as much of its gradient unless that is empty.
  Lanes add(double factor, double t, ConstBlock x, Block gradient) const;
  Targets remainder_of(Targets targets, Workers& workers) const;
  /// The sum with a remainder at that step, for the solver. Its own coordinates show the remainder alone.
  std::shared_ptr<const Approximation> plus(int step, std::shared_ptr<const Approximation> remainder) const;

  /// The sum with remainders that are interpolated in time, and that end in the whole terminal cost.
  Lanes add_at(double t, ConstBlock x, Block gradient) const;
  /// The same in C, for a function of the form of Controller::write_c.
  std::string write_c(CSource& source, const std::string& remainders, const Slopes& needed) const;

 private:
  std::shared_ptr<const System> system_;
  std::shared_ptr<const Controller> law_;
};

}  // namespace bellman
