#pragma once

#include "shape.hpp"

namespace bellman::train {

/// Makes core i orthogonal, and moves its triangular factor into the neighbour. The function stays the same.
void orthogonalise(const Shape& shape, Vector& parameters, int i, Towards neighbour);

/// Brings two trains into one gauge: both right-orthogonal, with the bonds of `other` rotated to match `own`.
void line_up(const Shape& shape, Vector& own, Vector& other);

}  // namespace bellman::train
