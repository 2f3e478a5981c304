#include "bellman/model/modes.hpp"

#include <algorithm>
#include <cmath>
#include <numbers>

namespace bellman {

double Mode::wave_number() const { return std::hypot(first, second); }

double Mode::at(double s, double second_s) const {
  return std::cos(first * std::numbers::pi * (s + 1) / 2) * std::cos(second * std::numbers::pi * (second_s + 1) / 2);
}

int grid_columns(const Grid& grid) {
  return static_cast<int>(grid.is_square() ? std::ranges::count(grid.second_nodes, grid.second_nodes[0])
                                           : std::ssize(grid.nodes));
}

std::vector<Mode> smoothest_modes(const Grid& grid, int count) {
  const int columns = grid_columns(grid);
  std::vector<Mode> modes(grid.nodes.size() / columns * columns);
  for (int n = 0; n < std::ssize(modes); ++n) modes[n] = {n % columns, n / columns};
  std::ranges::stable_sort(modes, {}, &Mode::wave_number);
  modes.resize(std::min<std::size_t>(modes.size(), count));
  return modes;
}

Matrix mode_values(const Grid& grid, const std::vector<Mode>& modes) {
  return Matrix::NullaryExpr(std::ssize(grid.nodes), std::ssize(modes), [&](Eigen::Index i, Eigen::Index k) {
    return modes[k].at(grid.nodes[i], grid.is_square() ? grid.second_nodes[i] : -1);
  });
}

}  // namespace bellman
