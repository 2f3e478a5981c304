#pragma once

#include "guide.hpp"

namespace bellman::optimal_paths {

struct Settings {
  OptimiserSettings effort{1e-5, 100, 20};
  int kicks = 8;
  double kick = 0.2;
  double scatter = 0.03;
  double late_share = 0.25;
};

/// The parts of a block of points. The value is NaN where the path was not solved.
struct Point {
  Point(Block numbers, int states)
      : value(numbers[0]),
        x(numbers.slice(1, states)),
        gradient(numbers.slice(1 + states, states)),
        u(numbers.slice(1 + 2 * states, numbers.size() - 1 - 2 * states)) {}
  static int width(const System& system) { return 1 + 2 * system.states() + system.controls(); }

  Lanes& value;
  Block x;
  Block gradient;
  Block u;
};

/// For each value step, a point for every sample.
std::vector<Batch> points_along_paths(const Context& context, const Settings& settings, const Guide& guide,
                                      const Batch& samples);

}  // namespace bellman::optimal_paths
