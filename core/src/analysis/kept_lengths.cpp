#include "analysis/measures.hpp"
#include "bellman/base/dense.hpp"
#include "bellman/model/linearisation.hpp"
#include "model/probes.hpp"

namespace bellman {

// Column i of a matrix has the change of x_i^2 at random points. A group is a vector of ones in its null space.
std::vector<std::vector<int>> groups_that_keep_their_length(const Model& model) {
  constexpr int kMostStates = 64;
  const int d = model.space().own().size();
  if (d > kMostStates || !model.dynamics().has_dynamics() || !model.setup().unit_length.empty()) return {};
  const Batch states = domain_states(model, kLanes * (2 + d / 2));
  const Batch controls = controls_near(model, neutral_control(model.setup()), 1, states.count());
  Matrix changes(states.count(), d);
  for (int b = 0; b < states.blocks(); ++b) {
    Scratch scratch;
    const Block rates = scratch.take(model.states());
    model.dynamics().velocity(model.setup().time_at(0.5), states.block(b), controls.block(b), rates);
    for (int i = 0; i < d; ++i) {
      const Lanes change = rates[i] * (states.block(b)[i] + (model.setup().is_discrete() ? 0.5 : 0) * rates[i]);
      for (int lane = 0; lane < kLanes; ++lane) changes(b * kLanes + lane, i) = change[lane];
    }
  }
  if (!changes.allFinite()) return {};

  std::vector<std::vector<int>> groups;
  std::vector<int> independent;
  for (int i = 0; i < d; ++i) {
    if (changes.col(i).isZero(0)) continue;
    const Matrix known = changes(Eigen::indexing::all, independent);
    const Vector weights = independent.empty() ? Vector() : Vector(dense::pseudo_solve(known, -changes.col(i)));
    if ((known * weights + changes.col(i)).norm() > 1e-9 * changes.col(i).norm()) {
      independent.push_back(i);
      continue;
    }
    std::vector<int> group;
    for (int n = 0; n < weights.size(); ++n) {
      if (std::abs(weights[n] - 1) < 1e-6) group.push_back(independent[n]);
    }
    if (std::ssize(group) != (weights.array().abs() > 1e-6).count()) continue;
    group.push_back(i);
    if (model.steady().state(group).isZero(1e-6)) groups.push_back(group);
  }
  return groups;
}

}  // namespace bellman
