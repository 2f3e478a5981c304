#pragma once

#include <concepts>
#include <type_traits>

#include "bellman/base/lane_math.hpp"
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

// `slope` is a formula in the argument x and the value y.
#define BELLMAN_DERIVATIVE(name, slope)        \
  template <Varying A> auto name(const A& a) { \
    const Lanes x = a.value;                   \
    const Lanes y = bellman::name(x);          \
    return chain(y, a, slope);                 \
  }
BELLMAN_DERIVATIVE(sin, bellman::cos(x))
BELLMAN_DERIVATIVE(cos, -bellman::sin(x))
BELLMAN_DERIVATIVE(tan, 1 + y * y)
BELLMAN_DERIVATIVE(asin, 1 / bellman::sqrt(1 - x * x))
BELLMAN_DERIVATIVE(acos, -1 / bellman::sqrt(1 - x * x))
BELLMAN_DERIVATIVE(atan, 1 / (1 + x * x))
BELLMAN_DERIVATIVE(sinh, bellman::cosh(x))
BELLMAN_DERIVATIVE(cosh, bellman::sinh(x))
BELLMAN_DERIVATIVE(tanh, 1 - y * y)
BELLMAN_DERIVATIVE(exp, y)
BELLMAN_DERIVATIVE(log, 1 / x)
BELLMAN_DERIVATIVE(sqrt, bellman::select(y == 0.0, 0.0, 0.5 / y))  // so that a norm has the slope 0 at 0
BELLMAN_DERIVATIVE(square, 2 * x)
BELLMAN_DERIVATIVE(abs, bellman::sign(x))
BELLMAN_DERIVATIVE(sign, Lanes(0.0))
BELLMAN_DERIVATIVE(floor, Lanes(0.0))
#undef BELLMAN_DERIVATIVE

template <class A, class B>
requires Operands<A, B>
auto pow(const A& a, const B& b) {
  const Lanes base = value_of(a);
  if constexpr (std::is_arithmetic_v<B>) {
    const auto exponent = static_cast<double>(b);
    const Lanes slope = exponent == 0 ? 0.0 : exponent * bellman::pow(base, exponent - 1);
    return chain(bellman::pow(base, exponent), a, exponent < 1 ? bellman::select(base == 0.0, 0.0, slope) : slope);
  } else {
    const Lanes exponent = value_of(b);
    const Lanes power = bellman::pow(base, exponent);
    return chain(power, a, exponent * bellman::pow(base, exponent - 1), b,
                 bellman::select(power == 0.0, 0.0, power * bellman::log(base)));
  }
}

template <class A, class B>
requires Operands<A, B>
auto atan2(const A& a, const B& b) {
  const Lanes y = value_of(a);
  const Lanes x = value_of(b);
  const Lanes inverse = bellman::select((x == 0.0) & (y == 0.0), 0.0, 1.0 / (x * x + y * y));
  return chain(bellman::atan2(y, x), a, x * inverse, b, -y * inverse);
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
auto min(const A& a, const B& b) { return select(b < a, b, a); }

template <class A, class B>
requires Operands<A, B>
auto max(const A& a, const B& b) { return select(b > a, b, a); }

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
