#pragma once

#include "bellman/base/archive.hpp"
#include "bellman/base/errors.hpp"
#include "bellman/base/lane_math.hpp"

namespace bellman::network {

/// The ramp is  s (1 + s / sqrt(s^2 + 1))/2.  It is like softplus, and needs no exponential.
enum class Activation { tanh, softplus, square, ramp };

inline Activation load_activation(const Archive& archive) {
  return static_cast<Activation>(archive.get_integers("activation", 1, 0, 3)[0]);
}

/// Replaces s by phi(s).
[[gnu::always_inline]] inline void activate(Activation activation, Lanes& s, Lanes& slope, Lanes& bend) {
  if (activation == Activation::square) {
    slope = 2 * s;
    bend = 2.0;
    s *= s;
    return;
  }
  if (activation == Activation::ramp) {
    const Lanes inverse = 1 / sqrt(s * s + 1);
    const Lanes cube = inverse * inverse * inverse;
    const Lanes gate = 0.5 + 0.5 * s * inverse;
    slope = gate + 0.5 * s * cube;
    bend = cube * (1 - 1.5 * square(s * inverse));
    s *= gate;
    return;
  }
  const Lanes small = exp((activation == Activation::tanh ? -2 : -1) * abs(s));
  const Lanes share = 1 / (1 + small);
  if (activation == Activation::tanh) {
    s = select(s < 0.0, 1 - 2 * share, 2 * share - 1);
    slope = 1 - s * s;
    bend = -2 * s * slope;
  } else {
    slope = select(s < 0.0, 1 - share, share);
    bend = share * (1 - share);
    s = max(s, 0.0) - log(share);
  }
}

}  // namespace bellman::network
