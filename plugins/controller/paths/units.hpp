#pragma once

#include <cmath>
#include <numbers>

#include "bellman/base/archive.hpp"
#include "bellman/base/lane_math.hpp"
#include "bellman/model/system.hpp"

namespace bellman::paths {

/// What the fitted functions see: some features of the time, and then the states. States, controls and a compressed
/// value are standardised over the first optimal paths.
struct Units {
  static constexpr int kTimeInputs = 3;
  static constexpr double kStepsOfATimeUnit = 10;  ///< The time that is left is fitted like a value, with this unit.

  Vector state_centre{};
  Vector state_spread{};
  Vector control_centre{};
  Vector control_spread{};
  double value_unit = 1;  ///< The fit is to asinh(v / value_unit), so that small values keep their digits.

  /// For each state, its period or 0. An angle enters as two inputs, a point on a circle about which it moves as fast
  /// as a standardised state would.
  std::vector<double> periods{};

  int inputs() const {
    return kTimeInputs +
           static_cast<int>(periods.size() + std::ranges::count_if(periods, [](double each) { return each > 0; }));
  }
  double radius(int i) const { return periods[i] / (2 * std::numbers::pi * state_spread[i]); }

  Vector radii() const {
    return Vector::NullaryExpr(std::ssize(periods), [&](Eigen::Index i) { return radius(static_cast<int>(i)); });
  }

  /// Calls use(input, i, value, slope) for every input after those of the time, with its derivative in the state i.
  /// Both are in the standardised states.
  template <class Number> void each_input(const auto& standardised, const auto& use) const {
    for (int i = 0, input = kTimeInputs; i < std::ssize(periods); ++i) {
      const Number own = standardised(i);
      if (periods[i] == 0) {
        use(input++, i, own, Number(1.0));
        continue;
      }
      const Number sine = sin(own / radius(i));
      const Number cosine = cos(own / radius(i));
      use(input++, i, radius(i) * sine, cosine);
      use(input++, i, radius(i) * cosine, -sine);
    }
  }

  /// The optimal law changes ever faster towards the horizon, so two of these stretch the end.
  static std::array<double, kTimeInputs> time_inputs(int k, int steps) {
    const double left = steps - k;
    return {3.0 * k / steps - 1.5, 6 / (left + 2) - 0.3, 3 * std::log(left + 1) / std::log(steps + 1.0) - 2.3};
  }

  void save(Archive& archive) const {
    archive.put_vector("state_centre", state_centre);
    archive.put_vector("state_spread", state_spread);
    archive.put_vector("control_centre", control_centre);
    archive.put_vector("control_spread", control_spread);
    archive.put_vector("value_unit", Vector::Constant(1, value_unit));
    archive.put("periods", {{std::ssize(periods)}, periods});
  }

  static Units load(const Archive& archive, const System& system) {
    const Vector periods = archive.get_vector("periods", system.states());
    return {archive.get_vector("state_centre", system.states()),
            archive.get_vector("state_spread", system.states()),
            archive.get_vector("control_centre", system.controls()),
            archive.get_vector("control_spread", system.controls()),
            archive.get_vector("value_unit", 1)[0],
            {periods.begin(), periods.end()}};
  }
};

}  // namespace bellman::paths
