#pragma once

#include "bellman/model/differentiation/gain.hpp"
#include "bellman/model/traced.hpp"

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

/// Records  result += g' costate.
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

  Gain(In<Traced> costate, Out<Traced> result) : costate_(costate), result_(result) {}

  Entry operator()(int state, int control) const { return {costate_[state], result_[control]}; }

 private:
  In<Traced> costate_;
  Out<Traced> result_;
};

}  // namespace bellman
