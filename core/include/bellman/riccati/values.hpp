#pragma once

#include <vector>

#include "bellman/model/linearisation.hpp"

namespace bellman {

/// The value of the linear-quadratic problem around the reference, as matrices P with  v = [x; 1]' P [x; 1].
/// The last row and column carry tracking and an equilibrium away from the origin. Bounds are ignored.
/// @return P at every `stride`-th time point of the grid. The coefficients are frozen in between.
/// @throws NumericalError if the Riccati equation has no solution over the horizon.
std::vector<Matrix> riccati_values(const System& system, int stride = 1);

/// The same for the discrete problem, with the control held over each step, about the reference and the steady control.
/// Curvature of the costs that is negative there is left out.
struct SampledValues {
  std::vector<Matrix> values;   ///< P at every time point.
  std::vector<Matrix> gains;    ///< K for every step, with  u = K [x; 1]  if no bound is active.
  std::vector<Matrix> weights;  ///< W for every step: another control, u + e, costs e'We more.
};
/// @throws NumericalError if it overflows.
SampledValues sampled_riccati_values(const System& system);

namespace discrete {
/// The matrix C for which  z'Cz  is the convex expansion of the first step's cost that LQR takes, in
/// z = (x - reference, 1, u - steady control).
Matrix step_cost_expansion(const System& system);
}  // namespace discrete

/// Whether a step is so long, beside the time in which the feedback of these values acts, that holding the control
/// costs noticeably.
bool needs_sampled_values(const System& system, const std::vector<Matrix>& values, int stride);

/// The continuous value for many states, on a subspace that holds the controls' directions and the slowest modes. With
/// e = x - centre  and  a = projection e,  it is  v = [a; 1]' P [a; 1] + rest (e' diag(weights) e - a'a).
/// What lies outside the subspace decays fast and takes no control, so one number stands for it.
struct LowRankValues {
  Matrix projection;
  Vector centre;
  Vector weights;
  std::vector<Matrix> values;  ///< P.
  Vector rest;                 ///< At the same times.
};
LowRankValues low_rank_riccati_values(const System& system, int modes, int stride = 1);

}  // namespace bellman
