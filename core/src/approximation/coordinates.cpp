#include "bellman/approximation/coordinates.hpp"

#include "bellman/base/dense.hpp"
#include "bellman/base/errors.hpp"

namespace bellman {

namespace {

Matrix right_inverse(const Matrix& map, const Vector& weights) {
  if (map.rows() == map.cols()) return dense::solve(map, Matrix::Identity(map.rows(), map.rows()));
  const Matrix spread = weights.size() > 0 ? Matrix(map * weights.cwiseInverse().asDiagonal()) : map;
  return dense::solve(dense::product(spread, map.transpose()), spread).transpose();
}

}  // namespace

Coordinates::Coordinates(Matrix map, Vector centre, const Vector& weights)
    : map_(std::move(map)),
      centre_(std::move(centre)),
      inverse_(right_inverse(map_, weights)),
      offset_(map_ * centre_),
      is_diagonal_(map_.rows() == map_.cols() && map_.isDiagonal(0)) {}

Coordinates Coordinates::load(const Archive& archive, int states) {
  Matrix map = archive.get_matrix("map", Archive::kAny, states);
  if (map.rows() < 1 || map.rows() > states) throw InputError("the map has no rows, or more than there are states.");
  return {std::move(map), archive.get_vector("centre", states)};
}

void Coordinates::save(Archive& archive) const {
  archive.put_matrix("map", map_);
  archive.put_vector("centre", centre_);
}

}  // namespace bellman
