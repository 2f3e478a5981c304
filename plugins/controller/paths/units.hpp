#pragma once

#include <cmath>

#include "bellman/base/archive.hpp"
#include "bellman/model/system.hpp"

namespace bellman::paths {

/// What the fitted functions see: some features of the time, and then the states. States, controls and a compressed
/// value are standardised over the first optimal paths.
struct Units {
  static constexpr int kTimeInputs = 3;

  Vector state_centre;
  Vector state_spread;
  Vector control_centre;
  Vector control_spread;
  double value_unit = 1;  ///< The fit is to asinh(v / value_unit), so that small values keep their digits.

  int inputs() const { return kTimeInputs + static_cast<int>(state_centre.size()); }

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
  }

  static Units load(const Archive& archive, const System& system) {
    return {archive.get_vector("state_centre", system.states()), archive.get_vector("state_spread", system.states()),
            archive.get_vector("control_centre", system.controls()),
            archive.get_vector("control_spread", system.controls()), archive.get_vector("value_unit", 1)[0]};
  }
};

}  // namespace bellman::paths
