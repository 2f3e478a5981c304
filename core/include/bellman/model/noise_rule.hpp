#pragma once

#include <vector>

namespace bellman::discrete {

/// A point of a quadrature rule over independent standard normal draws.
struct NoisePoint {
  std::vector<double> draws;
  double weight;
};

/// Gauss-Hermite rules serve up to three noises. Beyond that, and if it `is_coarse`, there are two points for each
/// noise, which is exact to the third degree. Without noise there is one point. All weights are positive.
std::vector<NoisePoint> noise_rule(int noises, bool is_coarse = false);

}  // namespace bellman::discrete
