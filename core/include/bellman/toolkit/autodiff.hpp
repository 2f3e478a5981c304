#pragma once

#include <concepts>
#include <tuple>
#include <type_traits>

#include "bellman/batch.hpp"
#include "bellman/toolkit/lane_math.hpp"
#include "bellman/toolkit/tape.hpp"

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
concept Varying = requires(const T& a) { a.pull; };
template <class T>
concept Constant = std::is_arithmetic_v<T> || std::same_as<T, Lanes>;
template <class T>
concept Operand = Varying<T> || Constant<T>;
template <class A, class B>
concept Operands = Operand<A> && Operand<B> && (Varying<A> || Varying<B>);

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
auto operator*(const A& a, const B& b) {
  return chain(value_of(a) * value_of(b), a, value_of(b), b, value_of(a));
}

template <class A, class B>
  requires Operands<A, B>
auto operator/(const A& a, const B& b) {
  const Lanes inverse = 1.0 / value_of(b);
  const Lanes quotient = value_of(a) * inverse;
  return chain(quotient, a, inverse, b, -quotient * inverse);
}

#define BELLMAN_COMPARISON(op)                \
  template <class A, class B>                 \
    requires Operands<A, B>                   \
  Mask operator op(const A& a, const B& b) {  \
    return value_of(a) op value_of(b);        \
  }
BELLMAN_COMPARISON(<)
BELLMAN_COMPARISON(<=)
BELLMAN_COMPARISON(>)
BELLMAN_COMPARISON(>=)
#undef BELLMAN_COMPARISON

// `slope` is a formula in the argument x and the value y.
#define BELLMAN_DERIVATIVE(name, slope)               \
  template <Varying A> auto name(const A& a) {        \
    const Lanes x = a.value;                          \
    const Lanes y = bellman::name(x);                 \
    return chain(y, a, slope);                        \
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
BELLMAN_DERIVATIVE(sqrt, 0.5 / y)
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
    return chain(bellman::pow(base, exponent), a, exponent == 0 ? 0.0 : exponent * bellman::pow(base, exponent - 1));
  } else {
    const Lanes exponent = value_of(b);
    const Lanes power = bellman::pow(base, exponent);
    return chain(power, a, exponent * bellman::pow(base, exponent - 1), b, power * bellman::log(base));
  }
}

template <class A, class B>
  requires Operands<A, B>
auto atan2(const A& a, const B& b) {
  const Lanes y = value_of(a);
  const Lanes x = value_of(b);
  const Lanes inverse = 1.0 / (x * x + y * y);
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
  template <Constant T> Active(const T& constant) : Active(value_of(constant), Tape::of_this_thread().discard()) {}
  template <class Pull> Active(const Expression<Pull>& expression) : value(expression.value), pull{nullptr} {
    Tape& tape = Tape::of_this_thread();
    pull.adjoint = tape.new_variable();
    expression.pull(1.0, [&](Lanes* operand, const Lanes& slope) { tape.add_edge(pull.adjoint, operand, slope); });
  }

  Active& operator+=(const Operand auto& b) { return *this = *this + b; }
  Active& operator-=(const Operand auto& b) { return *this = *this - b; }
  Active& operator*=(const Operand auto& b) { return *this = *this * b; }
  Active& operator/=(const Operand auto& b) { return *this = *this / b; }
};

}  // namespace bellman::autodiff

namespace bellman {

/// The inputs of a function that is being differentiated. Their adjoints add up in `gradient`.
template <> class In<autodiff::Active> {
 public:
  In(ConstBlock values, Block gradient) : values_(values), gradient_(gradient) {}

  autodiff::Active operator[](int i) const { return {values_[i], &gradient_[i]}; }
  int size() const { return values_.size(); }
  In slice(int first, int count) const { return {values_.slice(first, count), gradient_.slice(first, count)}; }

  ConstBlock values() const { return values_; }
  Block gradient() const { return gradient_; }

 private:
  ConstBlock values_;
  Block gradient_;
};

/// The outputs of a function that is being differentiated. Their adjoints are known beforehand, so an assignment
/// pulls its right side back at once. Outputs take =, += and -=, and cannot be read.
template <> class Out<autodiff::Active> {
 public:
  /// How often an output was assigned with =, and how many of those a later one overwrites.
  struct Assignments {
    int seen = 0;
    int overwritten = 0;
  };

  class Entry {
   public:
    Entry(const Lanes& seed, Assignments& assignments) : seed_(seed), assignments_(assignments) {}

    Entry& operator=(const autodiff::Operand auto& a) {
      ++assignments_.seen;
      return *this += a;
    }
    Entry& operator+=(const autodiff::Operand auto& a) {
      if (assignments_.seen > assignments_.overwritten) autodiff::pull_of(a)(seed_, autodiff::kAccumulate);
      return *this;
    }
    Entry& operator-=(const autodiff::Operand auto& a) { return *this += -a; }

   private:
    Lanes seed_;
    Assignments& assignments_;
  };

  Out(ConstBlock seeds, Assignments* assignments) : seeds_(seeds), assignments_(assignments) {}

  Entry operator[](int i) const { return {seeds_[i], assignments_[i]}; }
  int size() const { return seeds_.size(); }
  Out slice(int first, int count) const { return {seeds_.slice(first, count), assignments_ + first}; }

 private:
  ConstBlock seeds_;
  Assignments* assignments_;
};

/// The sum of weights[j] x[j], for a vector or a matrix row of doubles. Its derivative needs no tape.
template <class Weights>
  requires std::convertible_to<decltype(std::declval<const Weights&>()[0]), double>
Lanes dot(const Weights& weights, In<Lanes> x) {
  Lanes even = 0.0;
  Lanes odd = 0.0;
  int j = 0;
  for (; j + 1 < x.size(); j += 2) {
    even += weights[j] * x[j];
    odd += weights[j + 1] * x[j + 1];
  }
  return j < x.size() ? even + odd + weights[j] * x[j] : even + odd;
}

/// A temporary such as matrix.row(i) is copied into the expression; anything else is referred to.
template <class Weights> auto dot(Weights&& weights, In<autodiff::Active> x) {
  const Lanes value = dot(weights, x.values());
  return autodiff::Expression{
      value, [kept = std::tuple<Weights>(std::forward<Weights>(weights)), x](const Lanes& seed, const auto& sink) {
        for (int j = 0; j < x.size(); ++j) sink(&x.gradient()[j], std::get<0>(kept)[j] * seed);
      }};
}

}  // namespace bellman
