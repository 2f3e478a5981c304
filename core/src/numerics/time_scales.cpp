#include "numerics/time_scales.hpp"

#include <cmath>

#include "bellman/dense.hpp"
#include "bellman/linearisation.hpp"

namespace bellman {

double rk4_step_limit(const Model& model, const Vector& state) {
  const auto amplifies = [](std::complex<double> z) {
    return std::abs(1.0 + z * (1.0 + z / 2.0 * (1.0 + z / 3.0 * (1.0 + z / 4.0)))) > 1 + 1e-9;
  };
  double limit = kInfinity;
  for (const std::complex<double> rate : dense::eigenvalues(linearise(model.problem(), 0, state, model.controls()).a)) {
    // A mode that grows must at least be resolved as well as its mirror image.
    const std::complex<double> decay(-std::abs(rate.real()), rate.imag());
    if (std::abs(decay) == 0) continue;
    double stable = 0;
    double unstable = 3 / std::abs(decay);  // the stability region lies within |z| < 3
    for (int halving = 0; halving < 30; ++halving) {
      const double middle = (stable + unstable) / 2;
      (amplifies(middle * decay) ? unstable : stable) = middle;
    }
    limit = std::min(limit, stable);
  }
  return limit;
}

StepChoice choose_step(const Model& model, bool may_be_stiff) {
  const double step = model.setup().step > 0 ? model.setup().step : model.setup().horizon / 500;
  return {step, may_be_stiff && model.problem().has_dynamics() && step > rk4_step_limit(model, model.reference(0))};
}

double preferred_value_step(const Model& model, double step) {
  return model.setup().value_step > 0 ? model.setup().value_step : 10 * step;
}

}  // namespace bellman
