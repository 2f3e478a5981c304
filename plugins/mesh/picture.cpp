#include <numbers>
#include <numeric>

#include "parts.hpp"

namespace bellman::fem {
namespace {

using Entries = std::vector<SparseMatrix::Entry>;

/// Of so many equal parts.
std::vector<double> centres_of(const Vector& places, int count) {
  std::vector<double> centres(count);
  const auto [low, high] = std::pair{places.minCoeff(), places.maxCoeff()};
  for (int n = 0; n < count; ++n) centres[n] = std::lerp(low, high, (n + 0.5) / count);
  return centres;
}

Entries along_line(const Vector& places, const std::vector<double>& xs) {
  std::vector<int> order(places.size());
  std::iota(order.begin(), order.end(), 0);
  const auto place_of = [&](int node) { return places[node]; };
  std::ranges::sort(order, {}, place_of);
  Entries entries;
  for (int pixel = 0; pixel < std::ssize(xs); ++pixel) {
    const auto after = std::ranges::upper_bound(order, xs[pixel], {}, place_of);
    if (after == order.begin() || after == order.end()) continue;
    const double share = (xs[pixel] - places[after[-1]]) / (places[*after] - places[after[-1]]);
    entries.insert(entries.end(), {{pixel, after[-1], 1 - share}, {pixel, *after, share}});
  }
  return entries;
}

/// Linear on each triangle. An element's corners come first, and a quadrilateral is two triangles.
Entries within_cells(const Matrix& points, const Eigen::MatrixXi& cells, const Picture& picture) {
  const int triangles = cells.cols() == 4 || cells.cols() == 8 || cells.cols() == 9 ? 2 : 1;
  std::vector<bool> is_taken(picture.xs.size() * picture.ys.size());
  Entries entries;
  for (Eigen::Index n = 0; n < cells.rows() * triangles; ++n) {
    const std::array nodes{cells(n / triangles, 0), cells(n / triangles, 1 + n % triangles),
                           cells(n / triangles, 2 + n % triangles)};
    const std::array xs{points(nodes[0], 0), points(nodes[1], 0), points(nodes[2], 0)};
    const std::array ys{points(nodes[0], 1), points(nodes[1], 1), points(nodes[2], 1)};
    const auto covered = [](const std::vector<double>& centres, const std::array<double, 3>& ends) {
      return std::pair(static_cast<int>(std::ranges::lower_bound(centres, std::ranges::min(ends)) - centres.begin()),
                       static_cast<int>(std::ranges::upper_bound(centres, std::ranges::max(ends)) - centres.begin()));
    };
    const double area = (xs[1] - xs[0]) * (ys[2] - ys[0]) - (xs[2] - xs[0]) * (ys[1] - ys[0]);
    for (auto [j, top] = covered(picture.ys, ys); j < top; ++j) {
      for (auto [i, right] = covered(picture.xs, xs); i < right; ++i) {
        const auto [x, y] = std::pair{picture.xs[i] - xs[0], picture.ys[j] - ys[0]};
        const double second = (x * (ys[2] - ys[0]) - y * (xs[2] - xs[0])) / area;
        const double third = (y * (xs[1] - xs[0]) - x * (ys[1] - ys[0])) / area;
        const int pixel = j * static_cast<int>(picture.xs.size()) + i;
        if (is_taken[pixel] || !(std::min({second, third, 1 - second - third}) > -1e-9)) continue;
        is_taken[pixel] = true;
        entries.insert(entries.end(),
                       {{pixel, nodes[0], 1 - second - third}, {pixel, nodes[1], second}, {pixel, nodes[2], third}});
      }
    }
  }
  return entries;
}

/// A pixel is inside if its nearest nodes surround it, and takes them by their distances.
Entries among_points(const Matrix& points, const Picture& picture) {
  constexpr int kNearest = 12;
  constexpr int kWeighed = 4;
  constexpr Eigen::Index kEnoughNodes = 20000;
  const double depth = points.cols() > 2 ? (points.col(2).minCoeff() + points.col(2).maxCoeff()) / 2 : 0;
  std::vector<int> nodes(points.rows());
  std::iota(nodes.begin(), nodes.end(), 0);
  Random random(0);
  std::erase_if(nodes,
                [&](int /*node*/) { return random.uniform() * static_cast<double>(points.rows()) > kEnoughNodes; });
  Entries entries;
  std::vector<std::pair<double, int>> near(nodes.size());
  const int count = std::min(kNearest, static_cast<int>(nodes.size()));
  for (int pixel = 0; pixel < std::ssize(picture.xs) * std::ssize(picture.ys); ++pixel) {
    const double x = picture.xs[pixel % picture.xs.size()];
    const double y = picture.ys[pixel / picture.xs.size()];
    std::ranges::transform(nodes, near.begin(), [&](int i) {
      return std::pair(square(points(i, 0) - x) + square(points(i, 1) - y) +
                           (points.cols() > 2 ? square(points(i, 2) - depth) : 0) + 1e-100,
                       i);
    });
    std::ranges::partial_sort(near, near.begin() + count);
    std::vector<double> angles(count);
    for (int n = 0; n < count; ++n)
      angles[n] = std::atan2(points(near[n].second, 1) - y, points(near[n].second, 0) - x);
    std::ranges::sort(angles);
    angles.push_back(angles[0] + 2 * std::numbers::pi);
    std::adjacent_difference(angles.begin(), angles.end(), angles.begin());
    if (*std::max_element(angles.begin() + 1, angles.end()) > std::numbers::pi + 1e-9) continue;
    double total = 0;
    for (int n = 0; n < std::min(kWeighed, count); ++n) total += 1 / near[n].first;
    for (int n = 0; n < std::min(kWeighed, count); ++n)
      entries.push_back({pixel, near[n].second, 1 / near[n].first / total});
  }
  return entries;
}

}  // namespace

Picture picture_of(const Matrix& points, const Eigen::MatrixXi& cells) {
  constexpr int kAlongALine = 64;
  constexpr double kPixels = 1300;
  Picture picture;
  const auto nodes = static_cast<int>(points.rows());
  if (points.cols() == 1) {
    picture.xs = centres_of(points.col(0), kAlongALine);
    picture.weights = SparseMatrix::of(kAlongALine, nodes, along_line(points.col(0), picture.xs));
    return picture;
  }
  const Vector sides = points.colwise().maxCoeff() - points.colwise().minCoeff();
  const double across = std::sqrt(kPixels * std::clamp(sides[0] / sides[1], 0.1, 10.0));
  picture.xs = centres_of(points.col(0), static_cast<int>(across));
  picture.ys = centres_of(points.col(1), static_cast<int>(kPixels / across));
  picture.weights = SparseMatrix::of(
      static_cast<int>(picture.xs.size() * picture.ys.size()), nodes,
      points.cols() == 2 && cells.cols() > 2 ? within_cells(points, cells, picture) : among_points(points, picture));
  return picture;
}

}  // namespace bellman::fem
