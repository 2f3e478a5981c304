#pragma once

#include <algorithm>
#include <cmath>
#include <span>

#include "bellman/model/problem.hpp"

namespace bellman {

/// Turns a shape on the grid into a state: the centre of the domain, plus the shape scaled to this peak.
inline void scale_to_peak(std::span<double> shape, double peak, const Setup& setup) {
  double largest = 0;
  for (const double value : shape) largest = std::max(largest, std::abs(value));
  for (std::size_t i = 0; i < shape.size(); ++i) {
    shape[i] = setup.domain[i].middle() + (largest > 0 ? peak * (shape[i] / largest) : 0);
  }
}

/// The largest peak that keeps every shape within the domain.
inline double largest_peak(const Setup& setup) {
  return std::ranges::min(setup.domain, {}, &Interval::radius).radius();
}

}  // namespace bellman
