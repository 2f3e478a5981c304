#pragma once

#include <cmath>
#include <cstdlib>
#include <xsimd/xsimd.hpp>

#include "bellman/base/lanes.hpp"

namespace bellman {

namespace detail {
using Simd = xsimd::batch<double>;
static_assert(Simd::size == kRegisterLanes);

inline Simd to_simd(Register value) { return Simd::load_aligned(reinterpret_cast<const double*>(&value)); }
inline Register from_simd(const Simd& value) {
  Register result;
  value.store_aligned(reinterpret_cast<double*>(&result));
  return result;
}
}  // namespace detail

// Each name also takes a double, so that equations need no std::. The lane versions are pure and stay out of
// line: the compiler then computes a repeated sin(x) once, and drops one whose result is unused.
#define BELLMAN_LANE_FUNCTION(name)                                                                                  \
  using std::name;                                                                                                   \
  namespace detail {                                                                                                 \
  [[gnu::const, gnu::noinline]] inline Register name##_of(Register a) { return from_simd(xsimd::name(to_simd(a))); } \
  }                                                                                                                  \
  inline Lanes name(const Lanes& a) {                                                                                \
    return per_register<Lanes>([&](int p) { return detail::name##_of(a.part[p]); });                                 \
  }
BELLMAN_LANE_FUNCTION(sin)
BELLMAN_LANE_FUNCTION(cos)
BELLMAN_LANE_FUNCTION(tan)
BELLMAN_LANE_FUNCTION(asin)
BELLMAN_LANE_FUNCTION(acos)
BELLMAN_LANE_FUNCTION(atan)
BELLMAN_LANE_FUNCTION(sinh)
BELLMAN_LANE_FUNCTION(cosh)
BELLMAN_LANE_FUNCTION(tanh)
BELLMAN_LANE_FUNCTION(exp)
BELLMAN_LANE_FUNCTION(log)
BELLMAN_LANE_FUNCTION(sqrt)
BELLMAN_LANE_FUNCTION(floor)
#undef BELLMAN_LANE_FUNCTION

using std::abs;
using std::atan2;
using std::pow;

inline double min(double a, double b) { return b < a ? b : a; }
inline double max(double a, double b) { return b > a ? b : a; }
inline double select(bool condition, double a, double b) { return condition ? a : b; }
inline Lanes sign(const Lanes& a) { return select(a > 0.0, 1.0, select(a < 0.0, -1.0, 0.0 * a)); }

inline Lanes atan2(const Lanes& y, const Lanes& x) {
  Lanes angle;
  for (int lane = 0; lane < kLanes; ++lane) angle[lane] = std::atan2(y[lane], x[lane]);
  return angle;
}

inline Lanes pow(const Lanes& base, const Lanes& exponent) {
  return select(exponent == 0.0, 1.0, exp(exponent * log(base)));
}

/// A whole exponent takes products, and so allows a negative base.
inline Lanes pow(const Lanes& base, double exponent) {
  if (exponent == 2) return base * base;
  if (exponent == 3) return base * base * base;
  if (exponent != std::trunc(exponent) || std::abs(exponent) > 1e9) return pow(base, Lanes(exponent));
  Lanes result = 1.0;
  Lanes power = base;
  for (auto rest = static_cast<unsigned>(std::abs(exponent)); rest != 0; rest >>= 1U, power *= power) {
    if ((rest & 1U) != 0) result *= power;
  }
  return exponent < 0 ? 1.0 / result : result;
}

}  // namespace bellman
