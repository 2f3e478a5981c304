#pragma once

#include <cmath>
#include <cstdlib>
#include <numbers>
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

namespace detail {
/// sin(a + quarters pi/2), as the series of the sine within half a turn. xsimd branches on the size of a, and takes
/// three times as long, so it gets only huge angles.
template <int kQuarters> [[gnu::const, gnu::noinline]] Register sine_of(Register a) {
  const Simd x = to_simd(a);
  const Simd turns = xsimd::nearbyint(x * std::numbers::inv_pi + 0.5 * kQuarters);
  const Simd n = turns - 0.5 * kQuarters;
  // Pi in three parts, the first two of which have exact products with n.
  const Simd r = ((x - n * 0x1.921fb544p+1) - n * 0x1.0b4611a6p-33) - n * 0x1.3198a2e037073p-68;
  const Simd squared = r * r;
  Simd series = 0.0;
#pragma GCC unroll 10
  for (const double factorial : {51090942171709440000.0, 121645100408832000.0, 355687428096000.0, 1307674368000.0,
                                 6227020800.0, 39916800.0, 362880.0, 5040.0, 120.0, 6.0})
    series = 1 / factorial - squared * series;
  const Simd value = r - r * squared * series;
  const Simd result = xsimd::select(2 * xsimd::nearbyint(0.5 * turns) == turns, value, -value);
  const auto is_huge = xsimd::abs(x) > 1e6;
  if (xsimd::none(is_huge)) return from_simd(result);
  return from_simd(xsimd::select(is_huge, kQuarters == 0 ? xsimd::sin(x) : xsimd::cos(x), result));
}
}  // namespace detail

inline Lanes sin(const Lanes& a) {
  return per_register<Lanes>([&](int p) { return detail::sine_of<0>(a.part[p]); });
}
inline Lanes cos(const Lanes& a) {
  return per_register<Lanes>([&](int p) { return detail::sine_of<1>(a.part[p]); });
}

using std::abs;
using std::atan2;
using std::cos;
using std::pow;
using std::sin;

inline double min(double a, double b) { return b < a ? b : a; }
inline double max(double a, double b) { return b > a ? b : a; }
inline double select(bool condition, double a, double b) { return condition ? a : b; }
inline Lanes sign(const Lanes& a) { return select(a > 0.0, 1.0, select(a < 0.0, -1.0, 0.0 * a)); }

inline Lanes atan2(const Lanes& y, const Lanes& x) {
  const Lanes ratio = y / x;
  Lanes angle = atan(ratio) + select(x < 0.0, select(y < 0.0, -std::numbers::pi, std::numbers::pi), 0.0);
  // On the axes, the signs of zeros decide.
  const Mask is_special = ((x == 0.0) | ((y == 0.0) & (x < 0.0)) | is_nan(ratio)) & !is_nan(x) & !is_nan(y);
  for (int lane = 0; any(is_special) && lane < kLanes; ++lane) {
    if (is_special[lane]) angle[lane] = std::atan2(y[lane], x[lane]);
  }
  return angle;
}

/// As in C, a negative base takes a whole exponent.
inline Lanes pow(const Lanes& base, const Lanes& exponent) {
  const Lanes size = select(exponent == 0.0, 1.0, exp(exponent * log(abs(base))));
  if (!any(base < 0.0)) return size;
  const Lanes rest = exponent - 2 * floor(0.5 * exponent);
  return select((base < 0.0) & (rest != 0.0), select(rest == 1.0, -size, kNan), size);
}

/// A whole exponent takes products.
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
