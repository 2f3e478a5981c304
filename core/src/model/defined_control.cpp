#include "bellman/model/defined_control.hpp"

#include <cmath>

namespace bellman::discrete {

void keep_defined(const Model& model, double t, ConstBlock x, Block u, bool could_end) {
  constexpr int kMostHalvings = 20;
  if (model.is_affine_quadratic() || !model.dynamics().has_dynamics()) return;
  Scratch scratch;
  const Block rates = scratch.take(x.size());
  const auto is_defined = [&](ConstBlock control) {
    model.dynamics().velocity(t, x, control, rates);
    const Mask is_fine = is_finite(model.cost().full_running_cost(t, x, control, 0, {}, {})) & is_finite(rates);
    if (!could_end) return is_fine;
    for (int i = 0; i < x.size(); ++i) rates[i] += x[i];
    return is_fine & is_finite(model.cost().terminal_cost(rates, 0, {}));
  };
  Mask is_open = is_finite(x) & is_finite(u) & !is_defined(u);
  if (!any(is_open)) return;

  // All the controls together and then each alone, down and up, ever nearer to a bound or ever further without one.
  const Block trial = scratch.take(u.size());
  const auto move = [&](int which, double side, double halvings) {
    for (int j = 0; j < u.size(); ++j) {
      const double bound = side < 0 ? model.setup().bounds[j].low : model.setup().bounds[j].high;
      trial[j] = which >= 0 && which != j ? u[j]
                 : std::isfinite(bound)   ? bound + (u[j] - bound) * std::exp2(-halvings)
                                          : u[j] + side * model.scales().controls[j] * std::exp2(halvings - 8);
    }
    return is_defined(trial);
  };
  for (int halvings = 1; halvings <= kMostHalvings && any(is_open); ++halvings) {
    for (int n = 0; n < (u.size() == 1 ? 2 : 2 + 2 * u.size()); ++n) {
      const double side = n % 2 == 0 ? -1 : 1;
      // It goes a little further, to stay clear of the edge.
      Mask is_found = is_open & move(n / 2 - 1, side, halvings - 0.5);
      is_found = is_found & move(n / 2 - 1, side, halvings);
      assign_where(is_found, trial, u);
      is_open = is_open & !is_found;
    }
  }
}

}  // namespace bellman::discrete
