#pragma once

#include <cstdint>

namespace bellman::expr {

#define BELLMAN_EXPR_FUNCTIONS(X) \
  X(sin) X(cos) X(tan) X(asin) X(acos) X(atan) X(sinh) X(cosh) X(tanh) X(exp) X(log) X(sqrt) X(abs) X(sign) X(floor)

/// A truth value is 1 or 0.
enum class Op : std::uint8_t {
  constant,
  input,
  add,
  subtract,  ///< A graph holds it as a sum.
  multiply,
  divide,
  pow,
  atan2,
  min,
  max,
  less,
  less_equal,
  equal,
  select,
  guarded_multiply,  ///< a b, and 0 where a is 0 even if b is not finite.
  lookup,            ///< The graph's staircase number b, at a.
#define BELLMAN_ENUMERATE(name) name,
  BELLMAN_EXPR_FUNCTIONS(BELLMAN_ENUMERATE)
#undef BELLMAN_ENUMERATE
};

inline int arity(Op op) { return op <= Op::input ? 0 : op == Op::select ? 3 : op > Op::lookup ? 1 : 2; }

}  // namespace bellman::expr
