#pragma once

#include <tuple>
#include <vector>

#include "bellman/base/batch.hpp"
#include "bellman/model/differentiation/autodiff.hpp"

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
requires std::convertible_to<decltype(std::declval<const Weights&>()[0]), double> Lanes dot(const Weights& weights,
                                                                                            In<Lanes> x) {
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

/// The sum of weights[j] x[j]^2, the usual cost on a grid. Its derivative needs no tape either.
inline Lanes weighted_squares(const std::vector<double>& weights, In<Lanes> x) {
  Lanes sum = 0.0;
  for (int j = 0; j < x.size(); ++j) sum += weights[j] * square(x[j]);
  return sum;
}

inline auto weighted_squares(const std::vector<double>& weights, In<autodiff::Active> x) {
  return autodiff::Expression{weighted_squares(weights, x.values()),
                              [&weights, x](const Lanes& seed, const auto& sink) {
                                const Lanes twice = 2 * seed;
                                for (int j = 0; j < x.size(); ++j)
                                  sink(&x.gradient()[j], weights[j] * x.values()[j] * twice);
                              }};
}

}  // namespace bellman
