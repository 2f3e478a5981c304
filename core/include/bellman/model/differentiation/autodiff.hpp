#pragma once

#include <concepts>
#include <type_traits>

#include "bellman/expr/op.hpp"
#include "bellman/expr/slopes.hpp"
#include "bellman/model/differentiation/tape.hpp"

/// Reverse-mode differentiation over the lanes.
///
/// An expression is its value and a closure, pull(seed, sink), that applies the chain rule and calls
/// sink(adjoint, amount) for each variable in it. The closures inline, so a whole statement compiles to what one
/// would write by hand. Only variables of type Active go through the tape.
namespace bellman::autodiff {

template <class Pull> struct Expression {
  Lanes value;
  Pull pull;
};
template <class Pull> Expression(Lanes, Pull) -> Expression<Pull>;

struct Leaf {
  Lanes* adjoint;
  void operator()(const Lanes& seed, const auto& sink) const { sink(adjoint, seed); }
};

/// The sink that adds to the adjoints at once.
inline constexpr auto kAccumulate = [](Lanes* adjoint, const Lanes& amount) { *adjoint += amount; };

template <class T>
concept Varying = requires(const T& a) {
  a.pull;
};
template <class T>
concept Constant = std::is_arithmetic_v<T> || std::same_as<T, Lanes>;
template <class T>
concept Operand = Varying<T> || Constant<T>;
template <class A, class B>
concept Operands = Operand<A> && Operand<B> &&(Varying<A> || Varying<B>);

template <Operand T> Lanes value_of(const T& a) {
  if constexpr (Varying<T>) {
    return a.value;
  } else if constexpr (std::same_as<T, Lanes>) {
    return a;
  } else {
    return static_cast<double>(a);
  }
}

template <Operand T> auto pull_of(const T& a) {
  if constexpr (Varying<T>) {
    return a.pull;
  } else {
    return [](const Lanes& /*seed*/, const auto& /*sink*/) {};
  }
}

/// f(a), from its value and slope.
template <Varying A> auto chain(const Lanes& value, const A& a, const Lanes& slope) {
  return Expression{value, [pull = a.pull, slope](const Lanes& seed, const auto& sink) { pull(seed * slope, sink); }};
}

/// f(a, b), from its value and both slopes.
template <class A, class B>
auto chain(const Lanes& value, const A& a, const Lanes& slope_a, const B& b, const Lanes& slope_b) {
  if constexpr (!Varying<A>) {
    return chain(value, b, slope_b);
  } else if constexpr (!Varying<B>) {
    return chain(value, a, slope_a);
  } else {
    return Expression{value, [pull_a = a.pull, pull_b = b.pull, slope_a, slope_b](const Lanes& seed, const auto& sink) {
                        pull_a(seed * slope_a, sink);
                        pull_b(seed * slope_b, sink);
                      }};
  }
}

template <Varying A> auto operator-(const A& a) {
  return Expression{-a.value, [pull = a.pull](const Lanes& seed, const auto& sink) { pull(-seed, sink); }};
}
template <Varying A> A operator+(const A& a) { return a; }

template <class A, class B>
requires Operands<A, B>
auto operator+(const A& a, const B& b) {
  return Expression{value_of(a) + value_of(b),
                    [pull_a = pull_of(a), pull_b = pull_of(b)](const Lanes& seed, const auto& sink) {
                      pull_a(seed, sink);
                      pull_b(seed, sink);
                    }};
}

template <class A, class B>
requires Operands<A, B>
auto operator-(const A& a, const B& b) {
  if constexpr (Varying<B>) {
    return a + -b;
  } else {
    return a + -value_of(b);
  }
}

template <class A, class B>
requires Operands<A, B>
auto operator*(const A& a, const B& b) { return chain(value_of(a) * value_of(b), a, value_of(b), b, value_of(a)); }

template <class A, class B>
requires Operands<A, B>
auto operator/(const A& a, const B& b) {
  const Lanes inverse = 1.0 / value_of(b);
  const Lanes quotient = value_of(a) * inverse;
  return chain(quotient, a, inverse, b, -quotient * inverse);
}

#define BELLMAN_COMPARISON(op) \
  template <class A, class B>  \
  requires Operands<A, B> Mask operator op(const A& a, const B& b) { return value_of(a) op value_of(b); }
BELLMAN_COMPARISON(<)
BELLMAN_COMPARISON(<=)
BELLMAN_COMPARISON(>)
BELLMAN_COMPARISON(>=)
#undef BELLMAN_COMPARISON

#define BELLMAN_DERIVATIVE(name)                               \
  template <Varying A> auto name(const A& a) {                 \
    const Lanes y = bellman::name(a.value);                    \
    return chain(y, a, expr::name##_slope<Lanes>(a.value, y)); \
  }
BELLMAN_EXPR_FUNCTIONS(BELLMAN_DERIVATIVE)
#undef BELLMAN_DERIVATIVE

template <Varying A> auto square(const A& a) { return chain(bellman::square(a.value), a, 2 * a.value); }

template <class A, class B>
requires Operands<A, B>
auto pow(const A& a, const B& b) {
  const Lanes base = value_of(a);
  if constexpr (std::is_arithmetic_v<B>) {
    const auto exponent = static_cast<double>(b);
    return chain(bellman::pow(base, exponent), a, expr::pow_slope_in_base(base, exponent));
  } else {
    const Lanes power = bellman::pow(base, value_of(b));
    return chain(power, a, expr::pow_slope_in_base(base, value_of(b)), b, expr::pow_slope_in_exponent(base, power));
  }
}

template <class A, class B>
requires Operands<A, B>
auto atan2(const A& a, const B& b) {
  const std::array<Lanes, 2> slopes = expr::atan2_slopes(value_of(a), value_of(b));
  return chain(bellman::atan2(value_of(a), value_of(b)), a, slopes[0], b, slopes[1]);
}

/// The branch not taken is masked at its variables, so an infinite slope inside it does no harm.
template <class A, class B>
requires Operands<A, B>
auto select(const Mask& condition, const A& a, const B& b) {
  return Expression{
      bellman::select(condition, value_of(a), value_of(b)),
      [condition, pull_a = pull_of(a), pull_b = pull_of(b)](const Lanes& seed, const auto& sink) {
        pull_a(seed, [&](Lanes* to, const Lanes& amount) { sink(to, bellman::select(condition, amount, 0.0)); });
        pull_b(seed, [&](Lanes* to, const Lanes& amount) { sink(to, bellman::select(condition, 0.0, amount)); });
      }};
}

template <class A, class B>
requires Operands<A, B>
auto min(const A& a, const B& b) { return select((b < a) | is_nan(value_of(b)), b, a); }

template <class A, class B>
requires Operands<A, B>
auto max(const A& a, const B& b) { return select((b > a) | is_nan(value_of(b)), b, a); }

template <Varying A, Operand Low, Operand High> auto clamp(const A& a, const Low& low, const High& high) {
  return min(max(a, low), high);
}

/// The scalar type S under which a problem's functions are differentiated.
struct Active {
  Lanes value;
  Leaf pull;

  Active() : Active(0.0) {}
  Active(const Lanes& input, Lanes* adjoint) : value(input), pull{adjoint} {}
  template <Constant T> Active(const T& constant) : Active(value_of(constant), Tape::current().discard()) {}
  template <class Pull> Active(const Expression<Pull>& expression) : value(expression.value), pull{nullptr} {
    Tape& tape = Tape::current();
    pull.adjoint = tape.new_variable();
    expression.pull(1.0, [&](Lanes* operand, const Lanes& slope) { tape.add_edge(pull.adjoint, operand, slope); });
  }

  Active& operator+=(const Operand auto& b) { return *this = *this + b; }
  Active& operator-=(const Operand auto& b) { return *this = *this - b; }
  Active& operator*=(const Operand auto& b) { return *this = *this * b; }
  Active& operator/=(const Operand auto& b) { return *this = *this / b; }
};

}  // namespace bellman::autodiff
