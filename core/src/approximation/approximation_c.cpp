// The twin in C of an Approximation.

#include "bellman/approximation/ansatz.hpp"
#include "bellman/c/source.hpp"

namespace bellman {

std::string Approximation::write_c_in_coordinates(CSource& /*source*/, const Slopes& /*needed*/) const {
  throw InputError(
      "its ansatz does not say how to write it in C. Give the ansatz Approximation::write_c_in_coordinates, as "
      "docs/deploying.md shows.");
}

std::string Approximation::write_c(CSource& source, const Slopes& needed) const {
  const Matrix& map = coordinates_->map();
  Matrix back = map.transpose();
  for (int i = 0; i < back.rows(); ++i) {
    if (!needed[i]) back.row(i).setZero();
  }
  Slopes needed_in_z(map.rows());
  for (int i = 0; i < map.rows(); ++i) needed_in_z[i] = !back.col(i).isZero(0);
  const std::string in_states = source.function("real in_states(function *f, const real *x, real *gradient)", R"(
  real offset[STATES], z[$size], slopes[$size], value;
  for (int i = 0; i < STATES; ++i) offset[i] = x[i] - $centre[i];
  $map(offset, z);
  value = f(z, gradient ? slopes : 0);
  if (gradient) $back(slopes, gradient);
  return value;)",
                                                {{"size", map.rows()},
                                                 {"centre", source.matrix(coordinates_->centre())},
                                                 {"map", source.product(map)},
                                                 {"back", source.product(back)}});
  return source.function("real fit(const real *x, real *gradient)", "\n  return $in_states($f, x, gradient);",
                         {{"in_states", in_states}, {"f", write_c_in_coordinates(source, needed_in_z)}});
}

}  // namespace bellman
