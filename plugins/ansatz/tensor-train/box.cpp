// Moves a function into another box. Each old basis function is expanded in the new ones, which is exact for
// polynomials.

#include <numbers>

#include "axes.hpp"
#include "bellman/base/dense.hpp"

namespace bellman::train {
namespace {

/// Points x functions.
Matrix basis_values(const Shape& shape, int i, const Vector& points) {
  const CoreShape& core = shape[i];
  Matrix table(points.size(), core.size);
  Scratch scratch;
  const Block values = scratch.take(core.size);
  const Block slopes = scratch.take(core.size);
  for (Eigen::Index n = 0; n < points.size(); ++n) {
    const double inside = std::clamp(points[n], -core.reach, core.reach);
    if (core.basis) core.basis->evaluate(points[n], values.data(), slopes.data());
    for (int k = 0; k < core.size; ++k) {
      double value = 0;
      double slope = 0;
      for (int power = k; !core.basis && power >= 0; --power) {
        slope = slope * inside + value;
        value = value * inside + shape.basis()(k, power);
      }
      table(n, k) = core.basis ? values[k][0] : value + slope * (points[n] - inside);
    }
  }
  return table;
}

}  // namespace

BoxChange change_of_box(const Shape& shape, const Coordinates& coordinates, const std::vector<Interval>& ranges) {
  Matrix map = coordinates.map();
  Vector offset = map * coordinates.centre();
  if (map.rows() != map.cols()) return {};
  std::vector<Matrix> functions(shape.cores());
  for (int i = 0; i < shape.cores(); ++i) {
    const CoreShape& core = shape[i];
    if (core.basis && core.basis->kind() == BasisKind::fourier) continue;
    const double shrink = ranges[i].radius() / Coordinates::kRadius;
    map.row(i) /= shrink;
    offset[i] = (offset[i] + ranges[i].middle()) / shrink;

    const int count = 4 * core.size;
    const Interval reach = core.basis ? core.basis->range() : Interval{-Coordinates::kRadius, Coordinates::kRadius};
    const Vector points = Vector::NullaryExpr(count, [&](Eigen::Index n) {
      return reach.middle() + reach.radius() * std::cos(std::numbers::pi * (static_cast<double>(n) + 0.5) / count);
    });
    const Matrix own = basis_values(shape, i, points);
    const Matrix old = basis_values(shape, i, (shrink * points.array() + ranges[i].middle()).matrix());
    functions[i] = dense::solve(dense::product(own.transpose(), own), dense::product(own.transpose(), old));
  }
  return {std::make_shared<Coordinates>(map, dense::solve(map, offset)), std::move(functions)};
}

}  // namespace bellman::train
