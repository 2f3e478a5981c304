#include <bellman/base/workers.hpp>
#include <bellman/control/solver.hpp>
#include <bellman/model/rollout.hpp>

using namespace bellman;

namespace {

/// The target at a sample is the cost of following the next value function's feedback for one value step.
class Rollouts final : public LocalSolves {
 public:
  Rollouts(const System& system, Workers& workers, const Batch& samples)
      : system_(system), workers_(workers), targets_(samples, 0, 0) {}

  std::shared_ptr<const Approximation> step(int l, const ValueFunctions& later, const Fitter& fit) override {
    const TimeGrid& time = system_.time();
    const Function& next = later[l + 1];
    targets_.step = l * time.stride;
    // A block holds eight states, and a Lanes one number for each of them.
    workers_.for_each(targets_.states->blocks(), [&](int b) {
      Scratch scratch;
      const Block x = scratch.take(system_.states());
      const Block gradient = scratch.take(system_.states());
      x.assign(targets_.states->block(b));
      const Lanes cost =
          roll_out(system_, targets_.step, targets_.step + time.stride, x, [&](int k, ConstBlock y, Block u) {
            next.evaluate(y, gradient);
            system_.feedback(time.time(k), y, gradient, u);
          });
      targets_.set_value(b, cost + next.evaluate(x, {}), is_finite(x));
    });
    return fit(targets_);
  }

 private:
  const System& system_;
  Workers& workers_;
  Targets targets_;
};

}  // namespace

class ThirdSolverSolver final : public Solver {
 public:
  static constexpr auto help = "One rollout of the feedback of the step after";

  std::unique_ptr<LocalSolves> begin(const Batch& samples) const override {
    return std::make_unique<Rollouts>(system(), workers(), samples);
  }
};

BELLMAN_PLUGIN("third-solver", ThirdSolverSolver)
