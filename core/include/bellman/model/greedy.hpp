#pragma once

#include <string>

#include "bellman/model/function.hpp"
#include "bellman/model/system.hpp"

namespace bellman::discrete {

/// Turns a value into a control within the bounds.
class Greedy {
 public:
  /// @param expects  whether the next value is the mean over the noise in continuous time too. One step's noise hardly
  /// changes which control is best there, but it does add to the value.
  explicit Greedy(const System& system, bool expects = false)
      : system_(system), expects_(expects || system.setup().is_discrete()) {}

  /// The u that minimises the cost of step k plus the value at its end, by a few projected Newton steps. In discrete
  /// time, that value is the expectation over the noise. It tries each position of the controls with choices.
  /// @param limits  of the search, within the bounds.
  void from_value(int k, ConstBlock x, const Function& next_value, const std::vector<Interval>& limits, Block u) const;
  /// What that minimises, with its gradients.
  Lanes cost_to_go(int k, ConstBlock x, ConstBlock u, const Function& next_value, Block state_gradient,
                   Block control_gradient) const;

  /// The limit of that for short steps: the u that minimises  l + costate' f.  Where the problem is affine and
  /// quadratic, it has a closed form, which without bounds is  -R^-1 g' costate / 2.
  void from_costate(double t, ConstBlock x, ConstBlock costate, Block u) const;

  /// The step over the time in which the feedback acts. The closed form overshoots from 1, and diverges from 2.
  /// It is infinite if there is no closed form.
  double step_ratio() const;

  /// Where no bound is active, control j of the closed form is the costate's product with this direction.
  void direction_of(int j, int k, ConstBlock x, Block direction) const;

  /// The closed form in C, as  void f(double t, const real *x, const real *costate, real *u).
  /// @param steered  receives the entries of the costate that it reads.
  std::string write_c(CSource& source, Slopes& steered) const;

  /// Whether `from_value` has a form in C. That takes rk4, no constraints, and a problem that can trace its dynamics.
  bool can_write_search() const;
  /// `from_value` as  void f(int k, const real *x, const real *limits, real *u).
  /// @param next_value  real f(double t, const real *x, real *gradient, real *u).
  std::string write_search_c(CSource& source, const std::string& next_value) const;

 private:
  const System& system_;
  bool expects_;
};

/// Minimises  u'Ru + p'u  over the bounds, from the u that is given. R is positive definite.
void minimise_in_box(const Matrix& r, ConstBlock p, const std::vector<Interval>& bounds, Block u);

/// The same as statements in C, on the arrays p and u.
/// @param weights  R for every step k, or for all.
std::string write_box_c(CSource& source, const std::vector<Matrix>& weights);

}  // namespace bellman::discrete
