#pragma once

#include "bellman/base/single_state.hpp"

/// Dense derivatives at one point, from adjoints. The lanes hold different rows or columns.
namespace bellman {

/// @param pull_back  pull_back(seed, gradient) writes the gradient of seed' f.
Matrix jacobian_from_adjoint(int rows, int columns, const auto& pull_back) {
  Matrix jacobian(rows, columns);
  for (int first = 0; first < rows; first += kLanes) {
    const int count = std::min(kLanes, rows - first);
    Scratch scratch;
    const Block seed = scratch.zeros(rows);
    const Block gradient = scratch.zeros(columns);
    for (int lane = 0; lane < count; ++lane) seed[first + lane][lane] = 1;
    pull_back(seed, gradient);
    for (int lane = 0; lane < count; ++lane) jacobian.row(first + lane) = lane_of(gradient, lane);
  }
  return jacobian;
}

/// Central differences of the exact gradient, without error if the function is quadratic.
/// @param add_gradient  add_gradient(z, gradient), where the gradient starts at zero.
Matrix hessian_from_gradient(const Vector& centre, const Vector& scales, const auto& add_gradient) {
  constexpr int kPairs = kLanes / 2;
  const auto n = static_cast<int>(centre.size());
  const auto offset = [&](int i) { return 1e-4 * scales[i]; };
  Matrix hessian(n, n);
  for (int first = 0; first < n; first += kPairs) {
    const int columns = std::min(kPairs, n - first);
    Scratch scratch;
    const Block z = broadcast(centre, scratch);
    const Block gradient = scratch.zeros(n);
    for (int c = 0; c < columns; ++c) {
      z[first + c][c] += offset(first + c);
      z[first + c][c + kPairs] -= offset(first + c);
    }
    add_gradient(z, gradient);
    for (int c = 0; c < columns; ++c) {
      hessian.col(first + c) = (lane_of(gradient, c) - lane_of(gradient, c + kPairs)) / (2 * offset(first + c));
    }
  }
  return (hessian + hessian.transpose()) / 2;
}

inline Matrix finite_part(const Matrix& matrix) { return matrix.array().isFinite().select(matrix, 0); }

inline Vector stacked(const Vector& first, const Vector& second) {
  return (Vector(first.size() + second.size()) << first, second).finished();
}

}  // namespace bellman
