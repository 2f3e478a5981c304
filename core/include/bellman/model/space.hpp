#pragma once

#include "bellman/base/lane_math.hpp"
#include "bellman/model/system.hpp"

namespace bellman::discrete {

/// The states, some of which may be angles. Nobody subtracts two of those by hand.
class Space {
 public:
  explicit Space(const Model& model) : periods_(model.setup().periods) {}

  /// 0 if the state is not periodic.
  double period(int i) const { return periods_[i]; }
  bool has_angles() const {
    return std::ranges::any_of(periods_, [](double each) { return each > 0; });
  }

  /// a - b in state i, the short way round.
  template <class Number> Number difference(int i, const Number& a, const Number& b) const { return wrap(i, a, b) - b; }

  /// The same point within half a period of the centre.
  template <class Number> Number wrap(int i, const Number& x, const Number& centre) const {
    return periods_[i] > 0 ? x - periods_[i] * floor((x - centre) / periods_[i] + 0.5) : x;
  }

 private:
  const std::vector<double>& periods_;
};

}  // namespace bellman::discrete
