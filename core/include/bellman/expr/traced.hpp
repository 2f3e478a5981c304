#pragma once

#include <type_traits>

#include "bellman/base/batch.hpp"
#include "bellman/expr/op.hpp"

namespace bellman {

/// The scalar type S under which a problem's functions are written down for `export`. It computes nothing: each
/// operation joins this thread's recording, which the host has begun. All the work is in the host, so that a problem
/// takes little longer to compile.
class Traced {
 public:
  using Op = expr::Op;

  /// Equations that look inside their S find no number, and their export is refused.
  static constexpr double value = kNan;

  Traced() = default;
  Traced(const Lanes& constant);
  template <class T>
  requires std::is_arithmetic_v<T> Traced(T constant) : Traced(Lanes(static_cast<double>(constant))) {}

  /// t as a variable, for a problem that knows its formulas. Others use the double that they are given.
  static Traced time();
  static Traced apply(Op op, Traced a, Traced b, Traced c);
  static Traced apply(Op op, Traced a, Traced b) { return apply(op, a, b, a); }

  friend Traced operator+(Traced a) { return a; }
  friend Traced operator-(Traced a) { return apply(Op::multiply, -1, a); }
#define BELLMAN_TRACED_OPERATOR(symbol, op)                                         \
  friend Traced operator symbol(Traced a, Traced b) { return apply(Op::op, a, b); } \
  Traced& operator symbol##=(Traced b) { return *this = apply(Op::op, *this, b); }
  BELLMAN_TRACED_OPERATOR(+, add)
  BELLMAN_TRACED_OPERATOR(-, subtract)
  BELLMAN_TRACED_OPERATOR(*, multiply)
  BELLMAN_TRACED_OPERATOR(/, divide)
#undef BELLMAN_TRACED_OPERATOR

  friend Mask operator<(Traced a, Traced b) { return compare(Op::less, a, b); }
  friend Mask operator<=(Traced a, Traced b) { return compare(Op::less_equal, a, b); }
  friend Mask operator>(Traced a, Traced b) { return compare(Op::less, b, a); }
  friend Mask operator>=(Traced a, Traced b) { return compare(Op::less_equal, b, a); }
  friend Mask operator==(Traced a, Traced b) { return compare(Op::equal, a, b); }
  friend Mask operator!=(Traced a, Traced b) { return !compare(Op::equal, a, b); }

#define BELLMAN_TRACED_FUNCTION(name) \
  friend Traced name(Traced a) { return apply(Op::name, a, a); }
  BELLMAN_EXPR_FUNCTIONS(BELLMAN_TRACED_FUNCTION)
#undef BELLMAN_TRACED_FUNCTION
  friend Traced square(Traced a) { return a * a; }
  friend Traced pow(Traced a, Traced b) { return apply(Op::pow, a, b); }
  friend Traced atan2(Traced a, Traced b) { return apply(Op::atan2, a, b); }
  friend Traced min(Traced a, Traced b) { return apply(Op::min, a, b); }
  friend Traced max(Traced a, Traced b) { return apply(Op::max, a, b); }
  friend Traced clamp(Traced a, Traced low, Traced high) { return min(max(a, low), high); }
  friend Traced select(const Mask& condition, Traced a, Traced b) { return apply(Op::select, truth(condition), a, b); }

 private:
  friend class Recorder;

  /// The lanes of the mask try the comparison both ways. So masks, and the Lanes selected by them, work as ever.
  static Mask compare(Op op, Traced a, Traced b);
  static Traced truth(const Mask& condition);

  int node_ = 0;  // which is the constant 0
};

}  // namespace bellman
