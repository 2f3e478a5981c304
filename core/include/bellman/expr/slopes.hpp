#pragma once

#include <array>

#include "bellman/base/lane_math.hpp"

/// The derivative rules. S is Lanes where C++ is differentiated, and a node where a graph is. y is the function's
/// value. Where a root has no slope it gets 0, which is a subgradient of a norm.
namespace bellman::expr {

template <class S> S unless_zero(const S& test, const S& value) { return select(test == 0.0, S(0.0), value); }

#define BELLMAN_SLOPE(name, slope) \
  template <class S> S name##_slope([[maybe_unused]] const S& x, [[maybe_unused]] const S& y) { return slope; }
BELLMAN_SLOPE(sin, cos(x))
BELLMAN_SLOPE(cos, -sin(x))
BELLMAN_SLOPE(tan, 1.0 + y * y)
BELLMAN_SLOPE(asin, 1.0 / sqrt(1.0 - x * x))
BELLMAN_SLOPE(acos, -asin_slope(x, y))
BELLMAN_SLOPE(atan, 1.0 / (1.0 + x * x))
BELLMAN_SLOPE(sinh, cosh(x))
BELLMAN_SLOPE(cosh, sinh(x))
BELLMAN_SLOPE(tanh, 1.0 - y * y)
BELLMAN_SLOPE(exp, y)
BELLMAN_SLOPE(log, 1.0 / x)
BELLMAN_SLOPE(sqrt, 0.5 * unless_zero(y, 1.0 / y))
BELLMAN_SLOPE(abs, sign(x))
BELLMAN_SLOPE(sign, 0.0)
BELLMAN_SLOPE(floor, 0.0)
#undef BELLMAN_SLOPE

template <class S, class Exponent> S pow_slope_in_base(const S& base, const Exponent& exponent) {
  return unless_zero(select(S(exponent) < 1.0, base, S(1.0)), exponent * pow(base, exponent - 1.0));
}
template <class S> S pow_slope_in_exponent(const S& base, const S& y) { return unless_zero(y, y * log(base)); }

template <class S> std::array<S, 2> atan2_slopes(const S& a, const S& b) {
  const S inverse = unless_zero(a * a + b * b, 1.0 / (a * a + b * b));
  return {b * inverse, -a * inverse};
}

}  // namespace bellman::expr
