#pragma once

#include "bellman/expr/traced.hpp"
#include "bellman/model/differentiation/gain.hpp"

namespace bellman {

namespace autodiff {
inline Lanes value_of(const Traced& /*a*/) { return Traced::value; }
}  // namespace autodiff

template <class Weights> Traced dot(const Weights& weights, In<Traced> x) {
  Traced sum;
  for (int j = 0; j < x.size(); ++j) sum += static_cast<double>(weights[j]) * x[j];
  return sum;
}

inline Traced weighted_squares(const std::vector<double>& weights, In<Traced> x) {
  Traced sum;
  for (int j = 0; j < x.size(); ++j) sum += weights[j] * square(x[j]);
  return sum;
}

/// Records  result += g' vector,  or  g vector.
template <> class Gain<Traced> {
 public:
  class Entry {
   public:
    Entry(Traced factor, Traced& sum) : factor_(factor), sum_(sum) {}
    Entry& operator=(Traced value) {
      sum_ += value * factor_;
      return *this;
    }

   private:
    Traced factor_;
    Traced& sum_;
  };

  Gain(In<Traced> vector, Out<Traced> result, bool transposed = true)
      : vector_(vector), result_(result), transposed_(transposed) {}

  Entry operator()(int state, int control) const {
    return transposed_ ? Entry(vector_[state], result_[control]) : Entry(vector_[control], result_[state]);
  }

 private:
  In<Traced> vector_;
  Out<Traced> result_;
  bool transposed_;
};

}  // namespace bellman
