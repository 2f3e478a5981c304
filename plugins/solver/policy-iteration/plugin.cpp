// Rolls out the current feedback from each sample, fits the costs, takes the feedback of that fit, and repeats.
// For values alone it needs the flow and the costs, and no derivative of the dynamics.
//
// With noise, a target is the mean over pairs of mirrored paths. Each sample has paths of its own, so that the fit
// averages their errors, and keeps them through the iterations of a step, so that those can settle.

#include <fmt/format.h>

#include <array>
#include <cmath>

#include "bellman/base/progress.hpp"
#include "bellman/base/workers.hpp"
#include "bellman/control/box_rule.hpp"
#include "bellman/control/solver.hpp"
#include "increments.hpp"
#include "policy_path.hpp"

namespace bellman {
namespace {

struct IterationSettings {
  int lookahead = 1;
  double tolerance = 1e-2;
  int max_iterations = 100;
  int path_pairs = 2;
  std::string targets = "auto";
  BoxRule box;
};

class PolicySolves final : public LocalSolves {
 public:
  PolicySolves(const IterationSettings& settings, const Context& context, const Batch& samples)
      : settings_(settings),
        system_(*context.system),
        workers_(*context.workers),
        progress_(*context.progress),
        stream_(Random(context.seed).fork("paths")),
        targets_(samples, settings.targets == "gradients" ? system_.states() : 0, 0),
        fitted_(samples.count(), 1) {}

  std::shared_ptr<const Approximation> step(int l, const ValueFunctions& later, const Fitter& fit) override {
    targets_.step = l * system_.time().stride;
    std::shared_ptr<const Approximation> current;
    for (int iteration = 0; iteration < settings_.max_iterations; ++iteration) {
      const Function& own = current ? *current : later[l + 1];  // the first policy is that of the step after
      workers_.for_each(fitted_.blocks(), [&](int b) { evaluate_policy(l, own, later, b); });
      current = fit(targets_);
      // The first change is that of a step in time, and says nothing about the policy.
      if (change_to(*current) <= settings_.tolerance && iteration > 0) return current;
    }
    if (settings_.max_iterations > 1) {
      progress_.warn(fmt::format(
          "policy iteration has not settled at value step {}. Raise max_iterations, or shorten time.value_step.", l));
    }
    return current;
  }

  std::optional<std::vector<Batch*>> warm_starts() override { return std::vector<Batch*>(); }

 private:
  void evaluate_policy(int l, const Function& own, const ValueFunctions& later, int b) {
    const TimeGrid& time = system_.time();
    const int end = l + std::min(settings_.lookahead, later.steps() - l);
    const ConstBlock sample = targets_.states->block(b);
    const PolicyPath path{system_, targets_.step, end * time.stride, later[end]};
    const int per_path = (path.last - path.first) * system_.noises();
    const int paths = per_path > 0 ? 2 * settings_.path_pairs : 1;
    const Block mean_costate = targets_.gradient.block(b);
    Scratch scratch;
    const Block gradient = scratch.take(sample.size());
    const Block costate = scratch.take(mean_costate.size());
    const Block increments = scratch.take(settings_.path_pairs * per_path);
    if (per_path > 0) {
      draw_increments(system_, stream_.fork(l), numbers_from(targets_.states->first() + b * kLanes),
                      settings_.path_pairs, path.last - path.first, increments);
    }

    Mask has_left{};
    const auto observe = [&](ConstBlock state) {
      if (settings_.box.is_active()) has_left = has_left | BoxRule::is_outside(system_, state);
    };
    const auto policy = [&](int k, ConstBlock state, Block u) {
      const int interval = k / time.stride;
      const double share = static_cast<double>(k % time.stride) / time.stride;
      blend(interval == l ? own : later[interval], later[interval + 1], share, state, gradient);
      system_.feedback(time.time(k), state, gradient, u);
    };
    Lanes mean_cost = 0.0;
    mean_costate.fill(0.0);
    for (int p = 0; p < paths; ++p) {
      const Block own_increments = increments.slice(p / 2 * per_path, per_path);
      mean_cost += path.run(sample, own_increments, policy, observe, costate) / paths;
      for (int i = 0; i < costate.size(); ++i) mean_costate[i] += costate[i] / paths;
      for (Lanes& each : own_increments) each = -each;
    }
    targets_.set_value(b, mean_cost, is_finite(mean_cost));
    settings_.box.apply(has_left, later[l + 1], b, targets_);
  }

  /// How much the values at the samples differ from those of the function before, relative to their size.
  double change_to(const Function& function) {
    std::array<double, 2> squares{};
    workers_.sum(fitted_.blocks(), squares, [&](int b, std::span<double> sums) {
      const Lanes value = function.evaluate(targets_.states->block(b), {});
      const Mask usable = targets_.usable.block(b)[0] > 0.0;
      sums[0] += sum_of_lanes(select(usable, square(value - fitted_.block(b)[0]), 0.0));
      sums[1] += sum_of_lanes(select(usable, square(value), 0.0));
      fitted_.block(b)[0] = value;
    });
    return squares[0] == 0 ? 0 : std::sqrt(squares[0] / squares[1]);
  }

  const IterationSettings& settings_;
  const System& system_;
  Workers& workers_;
  Progress& progress_;
  Random stream_;
  Targets targets_;
  Batch fitted_;
};

class PolicyIteration final : public Solver {
 public:
  static constexpr auto help = "Rollouts and fits in turn; it handles noise, and needs no derivative of the dynamics";

  void options(Options& options) override {
    options.add("lookahead", settings_.lookahead, "value steps that each rollout spans; it ends at the horizon")
        .at_least(1);
    options.add("tolerance", settings_.tolerance, "stop when a fit changes the values by less than this share")
        .range(0, 1);
    options.add("max_iterations", settings_.max_iterations, "most fits in one value step").at_least(1);
    options.add("path_pairs", settings_.path_pairs, "pairs of mirrored paths from each sample, if there is noise")
        .range(1, 1000);
    options
        .add("targets", settings_.targets,
             "values alone, or with gradients from the adjoint; auto takes those under noise")
        .one_of({"auto", "values", "gradients"});
    settings_.box.options(options);
  }

  bool handles_noise() const override { return true; }
  bool handles_general_problems() const override { return true; }

  bool can_be_spread() const override { return true; }

  std::unique_ptr<LocalSolves> begin(const Batch& samples) const override {
    return std::make_unique<PolicySolves>(settings_, context(), samples);
  }

 private:
  void prepare() override {
    const bool takes_gradients = system().noises() > 0 && system().dynamics().has_dynamics();
    if (settings_.targets == "auto") settings_.targets = takes_gradients ? "gradients" : "values";
    if (settings_.targets == "gradients") system().require_dynamics("policy-iteration with gradients");
  }

  IterationSettings settings_;
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("policy-iteration", bellman::PolicyIteration)
