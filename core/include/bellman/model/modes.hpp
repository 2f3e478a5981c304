#pragma once

#include <vector>

#include "bellman/model/problem.hpp"

namespace bellman {

/// cos(first pi (s + 1)/2), and on a square times the same of `second` in the other direction.
struct Mode {
  int first = 0;
  int second = 0;

  double wave_number() const;
  double at(double s, double second_s) const;
};

/// How many states lie along the first direction.
int grid_columns(const Grid& grid);

/// The smoothest modes that the grid resolves, at most `count`, in rising order.
std::vector<Mode> smoothest_modes(const Grid& grid, int count);

/// states x modes.
Matrix mode_values(const Grid& grid, const std::vector<Mode>& modes);

}  // namespace bellman
