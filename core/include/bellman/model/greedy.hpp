#pragma once

#include <string>

#include "bellman/model/system.hpp"

namespace bellman::discrete {

/// Turns a value into a control.
class Greedy {
 public:
  explicit Greedy(const System& system) : system_(system) {}

  /// The limit of short steps: the u within the bounds that minimises  u'Ru + costate' g u.
  /// Without bounds it is  -R^-1 g' costate / 2.
  void from_costate(double t, ConstBlock x, ConstBlock costate, Block u) const;

  /// Where no bound is active, control j of `from_costate` is the costate's product with this direction.
  void direction_of(int j, int k, ConstBlock x, Block direction) const;

  /// `from_costate` in C, as  void f(double t, const real *x, const real *costate, real *u).
  /// @param steered  receives the entries of the costate that it reads.
  std::string write_c(CSource& source, Slopes& steered) const;

 private:
  const System& system_;
};

}  // namespace bellman::discrete
