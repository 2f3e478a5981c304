#pragma once

#include "bellman/c/source.hpp"

namespace bellman::discrete {

/// The twin in C of Stage. Each member adds a function, and returns its name. z is x followed by u.
class StageInC {
 public:
  /// @throws InputError with the reason, if the problem has no form in C.
  explicit StageInC(CSource& source);
  ~StageInC();

  /// real f(int k, const real *z, real *end): the cost of step k. `end` is z with the next state, in which the previous
  /// controls are still the old ones.
  std::string advance() const;
  /// The same with a further `real *jacobian`, which receives a row in z for each next state, and one for the cost.
  std::string linearise() const;
  /// void f(real *end): replaces those previous controls.
  std::string remember() const;
  /// void f(real t, const real *z, real *h): all the constraints, in their scales.
  std::string constraints() const;
  /// The same with their gradients in z, row after row, in place of their values.
  std::string constraint_slopes() const;
  /// void f(real t, const real *z, const real *seeds, real *gradient): the gradient of seeds' (f, l, h).
  std::string adjoint() const;
  /// void f(real t, const real *z, real *rates): f, and after it l. With a further `real *jacobian`, a row in z for
  /// each.
  std::string rates(bool with_jacobian) const;
  /// A literal for how far inside a step its ends are evaluated.
  std::string inset() const;

 private:
  struct Equations;
  std::string step(bool with_jacobian) const;
  std::string stiff_step(bool with_jacobian) const;

  CSource& source_;
  std::unique_ptr<const Equations> equations_;
};

/// real f(int k, const real *x, const real *u, real share, real *miss): an Ending, which returns its cost.
std::string write_ending_c(CSource& source);

}  // namespace bellman::discrete
