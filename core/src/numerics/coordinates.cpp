#include "bellman/coordinates.hpp"

#include "bellman/dense.hpp"

namespace bellman {

Coordinates::Coordinates(Matrix map, Vector centre)
    : map_(std::move(map)),
      centre_(std::move(centre)),
      inverse_(dense::solve(map_, Matrix::Identity(map_.rows(), map_.rows()))),
      offset_(map_ * centre_),
      is_diagonal_(map_.isDiagonal(0)) {}

Coordinates Coordinates::load(const Archive& archive, int states) {
  return {archive.get_matrix("map", states, states), archive.get_vector("centre", states)};
}

void Coordinates::save(Archive& archive) const {
  archive.put_matrix("map", map_);
  archive.put_vector("centre", centre_);
}

}  // namespace bellman
