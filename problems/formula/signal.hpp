#pragma once

#include <vector>

#include "bellman/base/tree.hpp"

namespace bellman::formula {

/// Values at increasing times. Before the first and after the last, it keeps the nearest.
struct Signal {
  std::vector<double> times;
  std::vector<double> values;
  bool is_held;  ///< Or else interpolated linearly.
};

/// @throws InputError
Signal read_signal(const Tree& table);

/// Replaces each file that a table of signals names by its data, so that a saved controller needs none.
/// @throws InputError
void read_signal_files(Tree& signals);

}  // namespace bellman::formula
