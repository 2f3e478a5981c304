#pragma once

#include <span>
#include <vector>

#include "bellman/base/batch.hpp"
#include "bellman/base/options.hpp"
#include "bellman/model/setup.hpp"

namespace bellman::discrete {

/// The controls that are allowed: a box, in which some controls may have only a few values, their *choices*. Solves
/// take the whole box, which relaxes the problem.
class ControlSet {
 public:
  explicit ControlSet(const Setup& setup) : bounds_(setup.bounds), choices_(setup.choices) {}

  bool has_choices() const { return !choices_.empty(); }
  /// In rising order. Empty for a continuous control.
  std::span<const double> choices_of(int j) const { return has_choices() ? choices_[j] : std::span<const double>(); }
  Lanes nearest_choice(int j, const Lanes& u) const {
    Lanes chosen = choices_of(j).empty() ? u : select(is_nan(u), u, choices_[j][0]);
    for (std::size_t n = 1; n < choices_of(j).size(); ++n)
      chosen = select(u > (choices_[j][n - 1] + choices_[j][n]) / 2, choices_[j][n], chosen);
    return chosen;
  }
  void round(Block u) const {
    for (int j = 0; has_choices() && j < u.size(); ++j) u[j] = nearest_choice(j, u[j]);
  }
  /// A *position* picks one choice for each control that has any. Without those, there is one position.
  int positions() const {
    int count = 1;
    for (const std::vector<double>& own : choices_) count *= std::max(1, static_cast<int>(own.size()));
    return count;
  }
  /// The same limits, with a point for each control that a position fixes. The first control runs fastest.
  std::vector<Interval> at_position(int position, std::vector<Interval> limits) const {
    for (std::size_t j = 0; j < choices_.size(); ++j) {
      const auto count = static_cast<int>(choices_[j].size());
      if (count == 0) continue;
      limits[j] = {choices_[j][position % count], choices_[j][position % count]};
      position /= count;
    }
    return limits;
  }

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
  const std::vector<std::vector<double>>& choices_;
};

}  // namespace bellman::discrete
