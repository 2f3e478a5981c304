#include "bellman/model/system.hpp"

#include <fmt/format.h>

#include "bellman/base/dense.hpp"
#include "bellman/model/greedy.hpp"
#include "model/probes.hpp"
#include "model/whole_step.hpp"

namespace bellman {

void System::make_flows() {
  const double h = time_.substep();
  const std::shared_ptr<const Flow> inner = scheme_->flow(dynamics(), h - 2 * inset());
  substep_flow_ = inset() == 0 ? inner : std::make_shared<WholeStep>(inner, 1, h, inset(), Setup{setup().states});
  const bool is_one_substep = time_.substeps == 1 && setup().previous.empty();
  flow_ = is_one_substep ? substep_flow_ : std::make_shared<WholeStep>(inner, time_.substeps, h, inset(), setup());
  // Where c and R are summed apart, that is the same cost only without jumps, and if no substep sees another R.
  const bool sums_alike = !is_affine_quadratic() || (inset() == 0 && (time_.substeps == 1 || weights_->size() == 1));
  can_fuse_ = scheme_->is_explicit() && sums_alike;
}

void System::make_weights() {
  const Matrix first = control_weight(0);
  bool is_constant = true;
  for (int k = 1; k <= time_.steps && is_constant; ++k) {
    const Matrix later = cost().control_weight(time_.time(k));
    is_constant = later.rows() == first.rows() && later.cols() == first.cols() && later == first;
  }
  std::vector<Weights> weights;
  for (int k = 0; k <= (is_constant ? 0 : time_.steps); ++k) {
    const Matrix weight = control_weight(time_.time(k));
    weights.push_back({weight, dense::solve(weight, Matrix::Identity(controls(), controls())), time_.step * weight});
    if (k > 0) weights[k - 1].over_step = time_.step / 2 * (weights[k - 1].at_start + weight);
  }
  weights_ = std::make_shared<std::vector<Weights>>(std::move(weights));
}

std::unique_ptr<ProblemDefinition> System::rounded_definition(double share) const {
  return definition().rounded_definition(share, typical_states(*this, kLanes).block(0),
                                         controls_near(*this, steady().control, 0.5, kLanes).block(0));
}

std::shared_ptr<const System> System::with_rounded_kinks(double share) const {
  std::unique_ptr<ProblemDefinition> rounded = rounded_definition(share);
  if (!rounded) return nullptr;
  rounded->prepare();
  const auto system = std::make_shared<System>(*this);
  system->pose(std::move(rounded), tail());
  system->make_flows();
  return system;
}

std::shared_ptr<const System> System::with_costs_of(const ProblemGraph& graph) const {
  std::unique_ptr<ProblemDefinition> other = definition().definition_of(graph, setup());
  other->prepare();
  const auto system = std::make_shared<System>(*this);
  system->make_general();
  system->pose(std::move(other), tail());
  system->make_flows();
  return system;
}

double System::asking_time(double t, const Place& place) const {
  if (is_infinite()) return 0;
  if (t >= 0 && t <= setup().horizon * (1 + 1e-12)) return t;
  throw InputError(
      place, fmt::format("this lies outside the controller's horizon. Give a time from 0 to {}.", setup().horizon));
}

void System::feedback(double t, ConstBlock x, ConstBlock costate, Block u) const {
  discrete::Greedy(*this).from_costate(t, x, costate, u);
}

}  // namespace bellman
