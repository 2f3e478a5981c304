#pragma once

#include "bellman/approximation/views.hpp"

namespace bellman::learning {

/// Returns the loss at block b, and replaces v and its gradient by the derivatives of that loss in them.
inline double seed_block(const LossTerm& term, int b, Lanes& value, Block gradient) {
  const ConstBlock direction = term.direction.block(b);
  const Lanes miss = (term.has_direction() ? dot(direction, gradient) : value) - term.value.block(b)[0];
  const Lanes pull = 2 * term.value_weight.block(b)[0] * miss;
  Lanes loss = 0.5 * pull * miss;
  value = term.has_direction() ? 0.0 : pull;
  for (int i = 0; i < direction.size(); ++i) gradient[i] = pull * direction[i];
  for (int i = 0; i < term.gradient.width(); ++i) {
    const Lanes slope_miss = gradient[i] - term.gradient.block(b)[i];
    gradient[i] = 2 * term.gradient_weight.block(b)[0] * slope_miss;
    loss += 0.5 * gradient[i] * slope_miss;
  }
  return sum_of_lanes(loss);
}

}  // namespace bellman::learning
