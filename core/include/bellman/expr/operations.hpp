#pragma once

#include "bellman/base/lane_math.hpp"
#include "bellman/expr/op.hpp"

namespace bellman::expr {

/// The lanes' own pow goes through a logarithm, by which 2^3 is not quite 8.
inline Lanes power(const Lanes& base, const Lanes& exponent) {
  Lanes result = bellman::pow(base, exponent);
  const Mask is_whole = exponent == bellman::floor(exponent);
  if (!any(is_whole)) return result;
  for (int lane = 0; lane < kLanes; ++lane) {
    if (is_whole[lane]) result[lane] = std::pow(base[lane], exponent[lane]);
  }
  return result;
}

/// Calls use(f), where f(a, b, c) computes the operation on lanes. So a loop in `use` is compiled for each one.
template <class Use> void with_operation(Op op, const Use& use) {
#define BELLMAN_CASE(name, formula)                                                                                    \
  case Op::name:                                                                                                       \
    return use([]([[maybe_unused]] const Lanes& a, [[maybe_unused]] const Lanes& b, [[maybe_unused]] const Lanes& c) { \
      return formula;                                                                                                  \
    });
#define BELLMAN_FUNCTION_CASE(name) BELLMAN_CASE(name, bellman::name(a))
  switch (op) {
    BELLMAN_CASE(add, a + b)
    BELLMAN_CASE(subtract, a - b)
    BELLMAN_CASE(multiply, a * b)
    BELLMAN_CASE(divide, a / b)
    BELLMAN_CASE(pow, power(a, b))
    BELLMAN_CASE(atan2, bellman::atan2(a, b))
    BELLMAN_CASE(min, bellman::min(a, b))
    BELLMAN_CASE(max, bellman::max(a, b))
    BELLMAN_CASE(less, bellman::select(a < b, 1.0, 0.0))
    BELLMAN_CASE(less_equal, bellman::select(a <= b, 1.0, 0.0))
    BELLMAN_CASE(equal, bellman::select(a == b, 1.0, 0.0))
    BELLMAN_CASE(select, bellman::select(a != 0.0, b, c))
    BELLMAN_CASE(guarded_multiply, bellman::select(a == 0.0, 0.0, a * b))
    BELLMAN_EXPR_FUNCTIONS(BELLMAN_FUNCTION_CASE)
    case Op::constant:
    case Op::lookup:
    case Op::input:
      break;
  }
#undef BELLMAN_FUNCTION_CASE
#undef BELLMAN_CASE
}

}  // namespace bellman::expr
