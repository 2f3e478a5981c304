// From each sample, minimises the cost over the next value steps plus the value function at their end. The adjoint
// at the start is the gradient of that minimum, so the fit gets gradients for free.

#include "bellman/base/workers.hpp"
#include "bellman/control/box_rule.hpp"
#include "bellman/control/optimiser_choice.hpp"
#include "bellman/control/solver.hpp"
#include "bellman/model/defined_control.hpp"
#include "bellman/model/rollout.hpp"

namespace bellman {
namespace {

struct LookaheadSettings {
  int lookahead = 1;
  double tolerance = 1e-6;
  int max_iterations = 50;
  BoxRule box;
  OptimiserChoice optimiser;
};

class OpenLoopSolves final : public LocalSolves {
 public:
  OpenLoopSolves(const LookaheadSettings& settings, const System& system, Workers& workers, const Batch& samples)
      : settings_(settings),
        system_(system),
        workers_(workers),
        lookahead_(std::min(settings.lookahead, system.time().value_steps())),
        controls_(samples.count(), lookahead_ * system.time().stride * system.controls()),
        targets_(samples, system.states(), system.controls()) {
    for (int b = 0; b < controls_.blocks(); ++b) hold_steady(!Mask{}, controls_.block(b));
  }

  std::shared_ptr<const Approximation> step(int l, const ValueFunctions& later, const Fitter& fit) override {
    const int end = std::min(l + lookahead_, later.steps());
    const int stride = system_.time().stride;
    const Shooting shooting(system_, l * stride, end * stride, later[end]);
    targets_.step = shooting.first();
    workers_.for_each(controls_.blocks(), [&](int b) {
      solve(shooting, b);
      if (settings_.box.is_active()) settings_.box.apply(leaves_domain(shooting, b), later[l + 1], b, targets_);
    });
    return fit(targets_);
  }

  std::optional<std::vector<Batch*>> warm_starts() override { return std::vector{&controls_}; }

 private:
  /// Starts from the controls that the same samples had one value step later.
  void solve(const Shooting& shooting, int b) {
    constexpr int kMemory = 5;
    const Block controls = controls_.block(b).slice(0, shooting.unknowns());
    const Block gradient = targets_.gradient.block(b);
    if (system_.setup().is_discrete()) make_defined(shooting, b, controls);
    const OptimalControls result =
        settings_.optimiser.get()->improve(shooting, {settings_.tolerance, settings_.max_iterations, kMemory},
                                           targets_.states->block(b), controls, gradient);
    targets_.set_value(b, result.cost, result.converged);
    targets_.control.block(b).assign(controls);
    hold_steady(!result.converged, controls);
  }

  void make_defined(const Shooting& shooting, int b, Block controls) const {
    Scratch scratch;
    const Block x = scratch.copy(targets_.states->block(b));
    roll_out(system_, shooting.first(), shooting.last(), x, [&](int k, ConstBlock state, Block u) {
      const Block own = controls.slice((k - shooting.first()) * u.size(), u.size());
      discrete::keep_defined(system_, system_.time().time(k), state, own);
      u.assign(own);
    });
  }

  void hold_steady(const Mask& where, Block controls) const {
    for (int i = 0; i < controls.size(); ++i)
      controls[i] = select(where, system_.steady().control[i % system_.controls()], controls[i]);
  }

  Mask leaves_domain(const Shooting& shooting, int b) const {
    Scratch scratch;
    const Block x = scratch.copy(targets_.states->block(b));
    Mask has_left{};
    roll_out(system_, shooting.first(), shooting.first() + shooting.steps(), x, [&](int k, ConstBlock state, Block u) {
      has_left = has_left | BoxRule::is_outside(system_, state);
      u.assign(controls_.block(b).slice((k - shooting.first()) * u.size(), u.size()));
    });
    return has_left | BoxRule::is_outside(system_, x);
  }

  const LookaheadSettings& settings_;
  const System& system_;
  Workers& workers_;
  int lookahead_;
  Batch controls_;
  Targets targets_;
};

class OpenLoop final : public Solver {
 public:
  static constexpr auto help = "Short optimal control problems, solved with the exact adjoint";

  void options(Options& options) override {
    options.add("lookahead", settings_.lookahead, "value steps that each local problem spans; it ends at the horizon")
        .at_least(1);
    options.add("tolerance", settings_.tolerance, "share of the cost that may be left to gain").range(1e-15, 1);
    options.add("max_iterations", settings_.max_iterations, "a sample that needs more is dropped and counted")
        .at_least(1);
    settings_.box.options(options);
    settings_.optimiser.options(options);
  }

  bool gives_controls() const override { return true; }
  std::shared_ptr<const PathOptimiser> nested_optimiser() const override { return settings_.optimiser.get(); }
  bool can_be_spread() const override { return true; }
  bool handles_general_problems() const override { return true; }

  std::unique_ptr<LocalSolves> begin(const Batch& samples) const override {
    return std::make_unique<OpenLoopSolves>(settings_, system(), workers(), samples);
  }

 private:
  void prepare() override {
    system().require_dynamics("open-loop");
    settings_.optimiser.prepare(context(), OptimiserChoice::Span::short_plan);
  }

  LookaheadSettings settings_;
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("open-loop", bellman::OpenLoop)
