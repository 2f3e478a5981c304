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

/// Replaces a tall matrix by its Q, and returns its R.
Matrix factor(Matrix& matrix);

/// Turns the vectors on the two sides of a bond, so that its singular values fall along it.
struct SortedBond {
  Matrix left;  ///< A side's vector, as a row, is multiplied by its matrix.
  Matrix right;
  int needed;  ///< How many are above a share of the largest.
};
/// With the Gram matrices L and R of those vectors, the singular values are those of  L^1/2 R^1/2.
SortedBond sorted_bond(const Matrix& left_gram, const Matrix& right_gram, double share);

/// Makes core i orthogonal, and moves its triangular factor into the neighbour. The function stays the same.
void orthogonalise(const Shape& shape, Vector& parameters, int i, Towards neighbour);

}  // namespace bellman::train
