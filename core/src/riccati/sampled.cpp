// The Riccati recursion of the discrete problem itself, expanded about the reference and the steady control. It holds
// for any length of step.

#include <fmt/format.h>

#include "bellman/base/dense.hpp"
#include "bellman/base/errors.hpp"
#include "bellman/riccati/values.hpp"
#include "riccati/shared_terms.hpp"
#include "riccati/stage_expansion.hpp"

namespace bellman {

using dense::product;

Matrix discrete::step_cost_expansion(const System& system) {
  StageExpansion stage(system);
  stage.move_to(0);
  return stage.cost;
}

SampledValues sampled_riccati_values(const System& system) {
  const int n = system.states() + 1;
  const int m = system.controls();
  const int steps = system.time().steps;
  const auto shift = [&](int k) { return shift_by(system.reference(system.time().time(k))); };
  SampledValues result{std::vector<Matrix>(steps + 1), std::vector<Matrix>(steps), std::vector<Matrix>(steps)};
  Matrix value =
      finite_part(transformed(terminal_cost_expansion(system), shift_by(-system.reference(system.time().horizon()))));
  value.topLeftCorner(n - 1, n - 1) = convex_part(value.topLeftCorner(n - 1, n - 1), system.scales().states);
  result.values[steps] = transformed(value, shift(steps));

  StageExpansion stage(system);
  for (int k = steps - 1; k >= 0; --k) {
    stage.move_to(k);
    const Matrix whole = stage.cost + transformed(value, stage.transition);
    if (!whole.allFinite()) {
      throw NumericalError(
          fmt::format("the Riccati recursion is not finite at t = {:g}. Choose a reference at which the "
                      "equations are finite, or a shorter horizon.",
                      system.time().time(k)));
    }
    Matrix& weight = result.weights[k] = whole.bottomRightCorner(m, m);
    weight.diagonal() *= 1 + 1e-12;  // for controls that do the same
    const Vector unit = weight.diagonal().cwiseMax(1e-300).cwiseSqrt().cwiseInverse();
    Matrix gain = unit.asDiagonal() * dense::solve(unit.asDiagonal() * weight * unit.asDiagonal(),
                                                   -(unit.asDiagonal() * whole.bottomLeftCorner(m, n)));
    value = whole.topLeftCorner(n, n) + product(whole.topRightCorner(n, m), gain);
    gain.col(n - 1) += system.steady().control;
    result.gains[k] = product(gain, shift(k));
    result.values[k] = transformed(value, shift(k));
  }
  if (system.noises() > 0) add_trace_terms(system, 1, result.values);
  return result;
}

}  // namespace bellman
