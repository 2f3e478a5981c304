#include <bellman/optimise/optimiser.hpp>

using namespace bellman;

/// Projected gradient steps, whose length follows the curvature along the last step (Barzilai and Borwein).
class MyPlugin final : public PathOptimiser {
 public:
  static constexpr auto help = "Gradient descent on the controls";

  bool handles_general_problems() const override { return true; }

  // A block holds eight states, and a Lanes one number for each of them. The controls lie step after step.
  OptimalControls improve(const Shooting& shooting, const OptimiserSettings& settings, ConstBlock x, Block controls,
                          Block costate) const override {
    Scratch scratch;
    const Block gradient = scratch.take(controls.size());
    const Block trial = scratch.take(controls.size());
    const Block trial_gradient = scratch.take(controls.size());
    const Block trial_costate = scratch.take(x.size());
    for (int i = 0; i < controls.size(); ++i) controls[i] = within_bounds(i, controls[i]);
    OptimalControls result{shooting.evaluate(x, controls, gradient, costate), {}};
    Lanes length = system().time().steps / system().scales().cost;
    for (int iteration = 0; iteration < settings.max_iterations; ++iteration) {
      const Mask active = is_finite(result.cost) & !result.converged;
      if (!any(active)) break;
      for (int i = 0; i < trial.size(); ++i)
        trial[i] = within_bounds(i, controls[i] - length * square(scale(i)) * gradient[i]);
      const Lanes cost = shooting.evaluate(x, trial, trial_gradient, trial_costate);
      Lanes moved = 0.0;
      Lanes curvature = 0.0;
      for (int i = 0; i < trial.size(); ++i) {
        moved += square((trial[i] - controls[i]) / scale(i));
        curvature += (trial[i] - controls[i]) * (trial_gradient[i] - gradient[i]);
      }
      const Mask is_better = active & (cost < result.cost);
      result.converged = result.converged | (active & (moved / length <= settings.tolerance * abs(result.cost)));
      result.cost = select(is_better, cost, result.cost);
      length = select(is_better, select(curvature > 0.0, moved / curvature, 2 * length), length / 4);
      assign_where(is_better, trial, controls);
      assign_where(is_better, trial_gradient, gradient);
      assign_where(is_better, trial_costate, costate);
    }
    return result;
  }

 private:
  void prepare() override { system().require_dynamics("my-plugin"); }

  double scale(int i) const { return system().scales().controls[i % system().controls()]; }

  Lanes within_bounds(int i, const Lanes& u) const {
    return system().control_set().nearest(i % system().controls(), u);
  }
};

BELLMAN_PLUGIN("my-plugin", MyPlugin)
