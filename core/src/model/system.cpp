#include "bellman/model/system.hpp"

#include "bellman/base/dense.hpp"
#include "bellman/model/greedy.hpp"

namespace bellman {
System::System(Model model, TimeGrid time) : Model(std::move(model)), time_(time) {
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
  flow_ = substep_flow_ = problem().discretise(time_.integrator, time_.step);
}

void System::feedback(double t, ConstBlock x, ConstBlock costate, Block u) const {
  discrete::Greedy(*this).from_costate(t, x, costate, u);
}

}  // namespace bellman
