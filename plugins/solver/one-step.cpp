// Value iteration: at each sample, the least of one step's cost plus the next value. By the envelope theorem, the
// gradient of that sum at the best control is the gradient of the minimum.

#include "bellman/base/workers.hpp"
#include "bellman/control/solver.hpp"
#include "bellman/model/greedy.hpp"

namespace bellman {
namespace {

class OneStepSolves final : public LocalSolves {
 public:
  OneStepSolves(const System& system, Workers& workers, const Batch& samples)
      : system_(system), workers_(workers), targets_(samples, system.states(), system.controls()) {}

  std::shared_ptr<const Approximation> step(int l, const ValueFunctions& later, const Fitter& fit) override {
    const discrete::Greedy greedy(system_, true);
    targets_.step = l;
    workers_.for_each(targets_.states->blocks(), [&](int b) {
      Scratch scratch;
      const ConstBlock x = targets_.states->block(b);
      const Block u = targets_.control.block(b);
      greedy.from_value(l, x, later[l + 1], system_.setup().bounds, u);
      const Lanes value = greedy.cost_to_go(l, x, u, later[l + 1], targets_.gradient.block(b), scratch.take(u.size()));
      targets_.set_value(b, value, is_finite(u));
    });
    return fit(targets_);
  }

  std::optional<std::vector<Batch*>> warm_starts() override { return std::vector<Batch*>(); }

 private:
  const System& system_;
  Workers& workers_;
  Targets targets_;
};

class OneStep final : public Solver {
 public:
  static constexpr auto help = "Value iteration over single steps, which takes the mean over any noise";

  bool handles_noise() const override { return true; }
  bool gives_controls() const override { return true; }
  bool can_be_spread() const override { return true; }
  bool handles_general_problems() const override { return true; }

  std::unique_ptr<LocalSolves> begin(const Batch& samples) const override {
    return std::make_unique<OneStepSolves>(system(), workers(), samples);
  }

 private:
  void prepare() override {
    system().require_dynamics("one-step");
    if (system().time().stride > 1)
      throw UnsuitedError("one-step needs a value function at every step",
                          "Set time.value_step to the step, or choose open-loop.");
  }
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("one-step", bellman::OneStep)
