#pragma once

#include "bellman/base/batch.hpp"
#include "bellman/base/matrix.hpp"

namespace bellman {

/// A block with the same vector in every lane.
inline Block broadcast(const Vector& vector, Scratch& scratch) {
  const Block block = scratch.take(static_cast<int>(vector.size()));
  for (int i = 0; i < block.size(); ++i) block[i] = vector[i];
  return block;
}

inline Vector lane_of(ConstBlock block, int lane = 0) {
  Vector vector(block.size());
  for (int i = 0; i < block.size(); ++i) vector[i] = block[i][lane];
  return vector;
}

}  // namespace bellman
