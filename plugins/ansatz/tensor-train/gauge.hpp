#pragma once

#include "shape.hpp"

namespace bellman::train {

using Unfolding = Eigen::Map<RowMatrix>;

/// (left * size) x right.
inline Unfolding tall(const CoreShape& core, Vector& parameters) {
  return {parameters.data() + core.offset, Eigen::Index{core.left} * core.size, core.right};
}

/// left x (size * right).
inline Unfolding wide(const CoreShape& core, Vector& parameters) {
  return {parameters.data() + core.offset, core.left, Eigen::Index{core.size} * core.right};
}

/// Makes core i orthogonal, and moves its triangular factor into the neighbour. The function stays the same.
void orthogonalise(const Shape& shape, Vector& parameters, int i, Towards neighbour);

}  // namespace bellman::train
