#pragma once

#include "shape.hpp"

namespace bellman::train {

/// Makes core i orthogonal, and moves its triangular factor into the neighbour. The function stays the same.
void orthogonalise(const Shape& shape, Vector& parameters, int i, Towards neighbour);

}  // namespace bellman::train
