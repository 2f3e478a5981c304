// Rolls out the current feedback from each sample, fits the costs, takes the feedback of that fit, and repeats.
// It needs the flow and the costs, and no derivative of the dynamics, so it gives values alone.

#include <fmt/core.h>

#include <array>
#include <cmath>

#include "bellman/progress.hpp"
#include "bellman/solver.hpp"
#include "bellman/toolkit/box_rule.hpp"
#include "bellman/toolkit/rollout.hpp"
#include "bellman/workers.hpp"

namespace bellman {
namespace {

struct Settings {
  int lookahead = 1;
  double tolerance = 1e-2;
  int max_iterations = 100;
  BoxRule box;
};

class PolicySolves final : public LocalSolves {
 public:
  PolicySolves(const Settings& settings, const System& system, Workers& workers, Progress& progress,
               const Batch& samples)
      : settings_(settings),
        system_(system),
        workers_(workers),
        progress_(progress),
        targets_(samples, 0, 0),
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

 private:
  void evaluate_policy(int l, const Function& own, const ValueFunctions& later, int b) {
    const TimeGrid& time = system_.time();
    const int end = l + std::min(settings_.lookahead, later.steps() - l);
    const ConstBlock sample = targets_.states->block(b);
    Scratch scratch;
    const Block x = scratch.take(sample.size());
    const Block gradient = scratch.take(sample.size());
    x.assign(sample);
    Mask has_left{};
    const Lanes cost = roll_out(system_, targets_.step, end * time.stride, x, [&](int k, ConstBlock state, Block u) {
      if (settings_.box.is_active()) has_left = has_left | BoxRule::is_outside(system_, state);
      const int interval = k / time.stride;
      const double share = static_cast<double>(k % time.stride) / time.stride;
      blend(interval == l ? own : later[interval], later[interval + 1], share, state, gradient);
      system_.feedback(time.time(k), state, gradient, u);
    });
    targets_.set_value(b, cost + later[end].evaluate(x, {}), is_finite(x));
    settings_.box.apply(has_left | BoxRule::is_outside(system_, x), later[l + 1], b, targets_);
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

  const Settings& settings_;
  const System& system_;
  Workers& workers_;
  Progress& progress_;
  Targets targets_;
  Batch fitted_;
};

class PolicyIteration final : public Solver {
 public:
  static constexpr auto help = "Rollouts and fits in turn; it needs no derivative of the dynamics";

  void options(Options& options) override {
    options.add("lookahead", settings_.lookahead, "value steps that each rollout spans; it ends at the horizon")
        .at_least(1);
    options.add("tolerance", settings_.tolerance, "stop when a fit changes the values by less than this share")
        .range(0, 1);
    options.add("max_iterations", settings_.max_iterations, "most fits in one value step").at_least(1);
    settings_.box.options(options);
  }

  std::unique_ptr<LocalSolves> begin(const Batch& samples) const override {
    return std::make_unique<PolicySolves>(settings_, system(), workers(), *context().progress, samples);
  }

 private:
  Settings settings_;
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("policy-iteration", bellman::PolicyIteration)
