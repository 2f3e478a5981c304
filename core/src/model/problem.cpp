// What a problem or a flow gets if it does not know better.

#include "bellman/model/problem.hpp"

#include "bellman/model/differentiation/gain.hpp"

namespace bellman {

void list_gain_entry(GainEntries& entries, int state, int column) { entries.emplace_back(state, column); }

void Flow::step_jacobian(double t, ConstBlock x, ConstBlock u, ConstBlock record, Block jacobian) const {
  const int d = x.size();
  jacobian.fill(0.0);
  for (int i = 0; i < d; ++i) {
    const Block row = jacobian.slice(i * (d + u.size()), d + u.size());
    row[i] = 1.0;
    step_adjoint(t, x, u, record, row.slice(0, d), row.slice(d, u.size()));
  }
}

Lanes CostPart::full_running_cost(double t, ConstBlock x, ConstBlock u, double weight, Block state_gradient,
                                  Block control_gradient) const {
  const Matrix r = control_weight(t);
  Lanes cost = running_cost(t, x, weight, state_gradient);
  for (int i = 0; i < u.size(); ++i) {
    Lanes row = 0.0;
    for (int j = 0; j < u.size(); ++j) row += r(i, j) * u[j];
    cost += row * u[i];
    if (!control_gradient.empty()) control_gradient[i] += 2 * weight * row;
  }
  return cost;
}

}  // namespace bellman
