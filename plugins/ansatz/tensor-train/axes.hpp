#pragma once

#include "bellman/approximation/ansatz.hpp"
#include "shape.hpp"

/// The functions of each single coordinate, which the tensor formats share. They read no rank of a Shape.
namespace bellman::train {

/// The powers of z, or the raw functions of the basis, with their slopes.
void evaluate_raw(const CoreShape& core, const Lanes& z, Lanes* values, Lanes* slopes);
/// The same as  void f(const real *range, real z, real *values, real *slopes).
std::string write_raw_c(CSource& source, const CoreShape& core);
Interval range_of(const CoreShape& core);
/// Row k holds phi_k of coordinate i in those.
Matrix transform_of(const Shape& shape, int i);
/// The coefficients in phi of a function that is like z^2 near 0.
Vector bowl_of(const Shape& shape, int i);

void save_axes(const Shape& shape, Archive& archive);
/// @param ranks  one more than there are coordinates.
Shape load_axes(const Archive& archive, const std::vector<int>& ranks);

struct BoxChange {
  std::shared_ptr<const Coordinates> coordinates;  ///< Null if they cannot change.
  std::vector<Matrix> functions;                   ///< New coefficients from old ones. Empty where they stay.
};
/// For Approximation::in_box.
BoxChange change_of_box(const Shape& shape, const Coordinates& coordinates, const std::vector<Interval>& ranges);

}  // namespace bellman::train
