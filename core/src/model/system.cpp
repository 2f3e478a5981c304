#include "bellman/model/system.hpp"

#include <fmt/format.h>

#include "bellman/base/dense.hpp"
#include "bellman/model/greedy.hpp"
#include "bellman/model/scheduled_law.hpp"
#include "model/flows.hpp"
#include "model/scales.hpp"
#include "model/substeps.hpp"

namespace bellman {
System::System(Model model, TimeGrid time) : Model(std::move(model)), time_(time) {
  if (is_infinite()) pose(own_problem(), setup().horizon, nullptr);
  if (is_affine_quadratic()) make_weights();
  make_flows();
  if (!is_infinite()) return;
  stationary_law_ = std::make_shared<discrete::ScheduledLaw>(discrete::stationary_lqr(*this));
  pose(own_problem(), setup().horizon, stationary_law_);
}

void System::make_flows() {
  if (setup().is_discrete() && problem().has_dynamics()) {
    substep_flow_ = std::make_shared<MapFlow>(own_problem());
  } else {
    substep_flow_ = problem().discretise(time_.integrator, time_.substep() - 2 * inset());
  }
  if (inset() > 0) substep_flow_ = std::make_shared<InsetFlow>(substep_flow_, inset());
  flow_ = substep_flow_;
  if (time_.substeps > 1) flow_ = std::make_shared<SubsteppedFlow>(substep_flow_, states(), time_);
  if (!setup().previous.empty()) flow_ = std::make_shared<RememberingFlow>(flow_, setup());
  // Where c and R are summed apart, that is the same cost only without jumps, and if no substep sees another R.
  const bool sums_alike = !is_affine_quadratic() || (inset() == 0 && (time_.substeps == 1 || weights_->size() == 1));
  can_fuse_ = time_.integrator == Integrator::rk4 && sums_alike;
}

void System::make_weights() {
  const Matrix first = control_weight(0);
  bool is_constant = true;
  for (int k = 1; k <= time_.steps && is_constant; ++k) {
    const Matrix later = problem().control_weight(time_.time(k));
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

std::shared_ptr<const System> System::with_rounded_kinks(double share) const {
  std::unique_ptr<Problem> rounded = own_problem()->with_rounded_kinks(
      share, typical_states(*this, kLanes).block(0), controls_near(*this, steady().control, 0.5, kLanes).block(0));
  if (!rounded) return nullptr;
  rounded->prepare();
  const auto system = std::make_shared<System>(*this);
  system->pose(std::move(rounded), setup().horizon, stationary_law_);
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
