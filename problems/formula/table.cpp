#include "table.hpp"

namespace bellman::formula {
namespace {

using expr::Id;

/// The slopes at the knots of the spline whose third derivative does not jump at the second and the last but one.
std::vector<double> spline_slopes(const std::vector<double>& knots, const std::vector<double>& values) {
  const std::size_t n = knots.size();
  const auto h = [&](std::size_t i) { return knots[i + 1] - knots[i]; };
  const auto rise = [&](std::size_t i) { return (values[i + 1] - values[i]) / h(i); };
  if (n == 2) return {rise(0), rise(0)};
  if (n == 3) {
    const double middle = (h(1) * rise(0) + h(0) * rise(1)) / (h(0) + h(1));
    return {2 * rise(0) - middle, middle, 2 * rise(1) - middle};
  }
  const auto at_end = [&](std::size_t outer, std::size_t inner) {
    const double both = h(outer) + h(inner);
    return ((h(outer) + 2 * both) * h(inner) * rise(outer) + h(outer) * h(outer) * rise(inner)) / both;
  };
  // A tridiagonal system, by elimination downwards and substitution upwards.
  std::vector<double> above{(h(0) + h(1)) / h(1)};
  std::vector<double> slopes{at_end(0, 1) / h(1)};
  for (std::size_t i = 1; i < n; ++i) {
    const bool is_last = i + 1 == n;
    const double below = is_last ? h(i - 1) + h(i - 2) : h(i);
    const double pivot = (is_last ? h(i - 2) : 2 * (h(i - 1) + h(i))) - below * above.back();
    const double side = is_last ? at_end(i - 1, i - 2) : 3 * (h(i) * rise(i - 1) + h(i - 1) * rise(i));
    above.push_back(h(i - 1) / pivot);
    slopes.push_back((side - below * slopes.back()) / pivot);
  }
  for (std::size_t i = n - 1; i-- > 0;) slopes[i] -= above[i] * slopes[i + 1];
  return slopes;
}

/// Of every line of the grid along an axis, whose entries lie `stride` apart.
std::vector<double> slopes_along(const std::vector<double>& knots, std::size_t stride, std::vector<double> values) {
  for (std::size_t first = 0; first < values.size(); ++first) {
    if (first / stride % knots.size() > 0) continue;
    std::vector<double> line(knots.size());
    for (std::size_t i = 0; i < line.size(); ++i) line[i] = values[first + i * stride];
    line = spline_slopes(knots, line);
    for (std::size_t i = 0; i < line.size(); ++i) values[first + i * stride] = line[i];
  }
  return values;
}

/// Hermite's form along one axis, and the same along the later ones for each of its terms.
Id interpolate(const Table& table, expr::Graph& g, const expr::Ids& arguments, std::size_t axis, Id place,
               const std::vector<double>& values) {
  if (axis == arguments.size()) return g.look_up({{}, values}, place);
  const std::vector<double>& knots = table.axes[axis];
  const std::size_t stride = axis + 1 < arguments.size() ? table.axes.back().size() : 1;
  expr::Staircase cells{{knots.begin() + 1, knots.end() - 1}, {}};
  std::vector<double> widths;
  for (std::size_t i = 0; i + 1 < knots.size(); ++i) {
    cells.values.push_back(static_cast<double>(i));
    widths.push_back(knots[i + 1] - knots[i]);
  }
  const Id cell = g.look_up(cells, arguments[axis]);
  const Id width = g.look_up({{}, widths}, cell);
  const Id inside = g.apply(expr::Op::min, g.apply(expr::Op::max, arguments[axis], g.constant(knots.front())),
                            g.constant(knots.back()));
  const Id from = table.extrapolates && !table.is_cubic ? arguments[axis] : inside;
  const Id s = g.apply(expr::Op::divide, g.subtract(from, g.look_up({{}, knots}, cell)), width);
  const Id r = g.subtract(g.constant(1), s);
  const Id first = g.add(place, g.scale(static_cast<double>(stride), cell));
  const auto blend = [&](const std::vector<double>& own, Id left, Id right) {
    const Id second = g.add(first, g.constant(static_cast<double>(stride)));
    return g.add(g.multiply(left, interpolate(table, g, arguments, axis + 1, first, own)),
                 g.multiply(right, interpolate(table, g, arguments, axis + 1, second, own)));
  };
  if (!table.is_cubic) return blend(values, r, s);
  const auto of_value = [&](Id near, Id far) {
    return g.multiply(g.multiply(near, near), g.add(g.constant(1), g.scale(2, far)));
  };
  const Id bulge = g.multiply(width, g.multiply(r, s));
  const Id beyond = table.extrapolates ? g.subtract(arguments[axis], inside) : g.constant(0);
  return g.add(blend(values, of_value(r, s), of_value(s, r)),
               blend(slopes_along(knots, stride, values), g.multiply(r, g.add(beyond, bulge)),
                     g.multiply(s, g.subtract(beyond, bulge))));
}

}  // namespace

Id Table::at(expr::Graph& graph, const expr::Ids& arguments) const {
  return interpolate(*this, graph, arguments, 0, graph.constant(0), values);
}

}  // namespace bellman::formula
