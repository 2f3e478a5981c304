#include "bellman/model/system.hpp"

#include "bellman/base/dense.hpp"
#include "bellman/model/greedy.hpp"
#include "model/scales.hpp"
#include "model/substeps.hpp"

namespace bellman {
System::System(Model model, TimeGrid time) : Model(std::move(model)), time_(time) {
  flow_ = substep_flow_ = problem().discretise(time_.integrator, time_.substep());
  if (time_.substeps > 1) flow_ = std::make_shared<SubsteppedFlow>(substep_flow_, states(), time_);
  if (!is_affine_quadratic()) return;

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
  std::unique_ptr<Problem> rounded = problem().with_rounded_kinks(
      share, typical_states(*this, kLanes).block(0), controls_near(*this, steady().control, 0.5, kLanes).block(0));
  return rounded ? System(Model(std::move(rounded)), time_).with_penalty_of(*this) : nullptr;
}

void System::feedback(double t, ConstBlock x, ConstBlock costate, Block u) const {
  discrete::Greedy(*this).from_costate(t, x, costate, u);
}

}  // namespace bellman
