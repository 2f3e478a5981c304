#pragma once

#include <vector>

#include "bellman/base/batch.hpp"
#include "bellman/base/options.hpp"

namespace bellman::discrete {

/// The controls that are allowed: a box.
class ControlSet {
 public:
  explicit ControlSet(const std::vector<Interval>& bounds) : bounds_(bounds) {}

  Lanes nearest(int j, const Lanes& u) const { return clamp(u, bounds_[j].low, bounds_[j].high); }
  void project(Block u) const {
    for (int j = 0; j < u.size(); ++j) u[j] = nearest(j, u[j]);
  }
  /// Where no bound is active.
  Mask is_inside(ConstBlock u) const {
    Mask inside = !Mask{};
    for (int j = 0; j < u.size(); ++j) inside = inside & (u[j] > bounds_[j].low) & (u[j] < bounds_[j].high);
    return inside;
  }
  /// The lower and the upper end of each control in turn.
  std::vector<double> ends() const {
    std::vector<double> numbers;
    for (const Interval& range : bounds_) numbers.insert(numbers.end(), {range.low, range.high});
    return numbers;
  }

 private:
  const std::vector<Interval>& bounds_;
};

}  // namespace bellman::discrete
