#include "bellman/model/system.hpp"

#include "bellman/base/dense.hpp"

namespace bellman {
namespace {

/// Minimises u'Ru + p'u over the box by projected Gauss-Seidel, which converges since R is positive definite.
/// If R is diagonal, its first pass is exact. A lane that has settled stays as it is.
void minimise_in_box(const Matrix& r, ConstBlock p, const std::vector<Interval>& bounds, Block u) {
  constexpr int kMostPasses = 100000;
  for (int i = 0; i < u.size(); ++i) u[i] = clamp(u[i], bounds[i].low, bounds[i].high);
  Mask moving = !Mask{};
  for (int pass = 0; pass < kMostPasses && any(moving); ++pass) {
    Lanes change = 0.0;
    Lanes size = 0.0;
    for (int i = 0; i < u.size(); ++i) {
      Lanes slope = 0.5 * p[i];
      for (int j = 0; j < u.size(); ++j) slope += r(j, i) * u[j];
      const Lanes better = clamp(u[i] - slope / r(i, i), bounds[i].low, bounds[i].high);
      change += abs(better - u[i]);
      size += abs(better);
      u[i] = select(moving, better, u[i]);
    }
    moving = moving & (change > 1e-14 * size);
  }
}

}  // namespace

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
  flow_ = problem().discretise(time_.integrator, time_.step);
}

void System::feedback(double t, ConstBlock x, ConstBlock costate, Block u) const {
  const Weights& weights = weights_at(time_.step_at(t));
  Scratch scratch;
  const Block p = scratch.take(u.size());
  problem().gain_transpose(t, x, costate, p);
  for (int i = 0; i < u.size(); ++i) {
    Lanes sum = 0.0;
    for (int j = 0; j < u.size(); ++j) sum += weights.inverse(j, i) * p[j];
    u[i] = -0.5 * sum;
  }
  if (is_bounded()) minimise_in_box(weights.at_start, p, setup().bounds, u);
}

}  // namespace bellman
