// Moves a train into another box. Each old basis function is expanded in the new ones, which is exact for polynomials.

#include <numbers>

#include "bellman/base/dense.hpp"
#include "train.hpp"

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

std::shared_ptr<const Approximation> Train::in_box(const std::vector<Interval>& ranges) const {
  Matrix map = coordinates()->map();
  Vector offset = map * coordinates()->centre();
  Vector moved = parameters_;
  if (map.rows() != map.cols()) return nullptr;
  for (int i = 0; i < shape_->cores(); ++i) {
    const CoreShape& core = (*shape_)[i];
    if (core.basis && core.basis->kind() == BasisKind::fourier) continue;
    const double shrink = ranges[i].radius() / Coordinates::kRadius;
    map.row(i) /= shrink;
    offset[i] = (offset[i] + ranges[i].middle()) / shrink;

    const int count = 4 * core.size;
    const Interval reach = core.basis ? core.basis->range() : Interval{-Coordinates::kRadius, Coordinates::kRadius};
    const Vector points = Vector::NullaryExpr(count, [&](Eigen::Index n) {
      return reach.middle() + reach.radius() * std::cos(std::numbers::pi * (static_cast<double>(n) + 0.5) / count);
    });
    const Matrix own = basis_values(*shape_, i, points);
    const Matrix old = basis_values(*shape_, i, (shrink * points.array() + ranges[i].middle()).matrix());
    const Matrix change = dense::solve(dense::product(own.transpose(), own), dense::product(own.transpose(), old));
    for (int a = 0; a < core.left; ++a) {
      Eigen::Map<RowMatrix> slice(&moved[core.offset + a * core.size * core.right], core.size, core.right);
      slice = dense::product(change, slice);
    }
  }
  return std::make_shared<Train>(std::make_shared<Coordinates>(map, dense::solve(map, offset)), shape_,
                                 std::move(moved));
}

}  // namespace bellman::train
