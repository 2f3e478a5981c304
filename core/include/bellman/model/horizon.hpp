#pragma once

#include <cmath>

namespace bellman::discrete {

/// How a law depends on the time. Up to an end it has one piece for each time. Without an end it is stationary: the
/// piece of t = 0 serves for all, and its value is discounted like the costs, so that it can end a plan like any other.
struct Horizon {
  bool is_infinite = false;
  double rate = 0;

  double discount(double t) const { return rate == 0 ? 1 : std::exp(-rate * t); }
  /// The time or the step whose piece serves at this one.
  template <class Time> Time piece_at(Time time) const { return is_infinite ? 0 : time; }
  /// The factor on that piece's value.
  double worth(double t) const { return is_infinite ? discount(t) : 1; }
  /// How many pieces serve so many times.
  int pieces(int times) const { return is_infinite ? 1 : times; }
};

}  // namespace bellman::discrete
