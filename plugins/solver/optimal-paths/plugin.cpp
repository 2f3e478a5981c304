// Solves the whole problem once from each sample. By Bellman's principle, every later point of an optimal path then has
// its value and gradient for free. The targets lie where the optimal closed loop goes, and none rests on a fit.

#include <mutex>

#include "bellman/control/optimiser_choice.hpp"
#include "bellman/control/solver.hpp"
#include "path_points.hpp"

namespace bellman::optimal_paths {
namespace {

class PathTargets final : public LocalSolves {
 public:
  PathTargets(const System& system, std::vector<Batch> points, int first_block)
      : system_(system),
        first_block_(first_block),
        points_(std::move(points)),
        states_(points_[0].count(), system.states()),
        targets_(states_, system.states(), system.controls()) {}

  std::shared_ptr<const Approximation> step(int l, const ValueFunctions& /*later*/, const Fitter& fit) override {
    if (system_.is_infinite()) return fit(pooled(l));
    targets_.step = l * system_.time().stride;
    for (int b = 0; b < states_.blocks(); ++b) take(points_[l].block(b), 1, b);
    return fit(targets_);
  }

  std::optional<std::vector<Batch*>> warm_starts() override { return std::vector<Batch*>(); }

 private:
  void take(Block numbers, double factor, int b) {
    const Point point(numbers, system_.states());
    states_.block(b).assign(point.x);
    for (int i = 0; i < point.x.size(); ++i) targets_.gradient.block(b)[i] = factor * point.gradient[i];
    targets_.control.block(b).assign(point.u);
    targets_.set_value(b, factor * point.value, is_finite(point.value));
  }

  /// Without its discount, a point of any time is one of the stationary value. Early ones are favoured, since late ones
  /// crowd around the steady state. Only the last fit is kept, so the last few get several points of each path.
  const Targets& pooled(int l) {
    constexpr int kLargeFits = 3;
    constexpr int kPointsPerPath = 6;
    const int blocks = points_[0].blocks();
    const int copies = l < kLargeFits ? kPointsPerPath : 1;
    states_.reshape(copies * blocks * kLanes, system_.states());
    targets_ = Targets(states_, system_.states(), system_.controls());
    for (int b = 0; b < states_.blocks(); ++b) {
      Random random = Random(l).fork(first_block_ + b % blocks).fork(b / blocks);
      const double share = std::max(0.0, random.uniform(-0.15, 1));
      const auto step = static_cast<int>(static_cast<double>(points_.size()) * share * (0.2 + 0.8 * share));
      take(points_[step].block(b % blocks), 1 / system_.discount(system_.time().time(step * system_.time().stride)), b);
    }
    return targets_;
  }

  const System& system_;
  int first_block_;  // of this rank
  std::vector<Batch> points_;
  Batch states_;
  Targets targets_;
};

class OptimalPaths final : public Solver {
 public:
  static constexpr auto help = "Targets along whole optimal paths, for up to some dozens of states";

  void options(Options& options) override {
    options.add("tolerance", settings_.effort.tolerance, "share of the cost that may be left to gain").range(1e-15, 1);
    options.add("max_iterations", settings_.effort.max_iterations, "a path that needs more is dropped and counted")
        .at_least(1);
    options.add("kicks", settings_.kicks, "times that a path is disturbed, and solved again").range(0, 1000);
    options.add("kick", settings_.kick, "the largest disturbance, as a share of how far the path reaches").range(0, 1);
    options
        .add("scatter", settings_.scatter,
             "how far a sample lies beside its path at most, as a share of the domain's radius")
        .range(0, 1);
    options
        .add("late_share", settings_.late_share,
             "share of the paths that every other kick throws back to their initial state")
        .range(0, 1);
    optimiser_.options(options);
  }

  bool places_samples() const override { return true; }
  bool gives_controls() const override { return true; }
  std::shared_ptr<const PathOptimiser> nested_optimiser() const override { return optimiser_.get(); }
  bool can_be_spread() const override { return true; }
  bool handles_general_problems() const override { return true; }
  double bytes_per_sample() const override { return 8.0 * system().time().value_steps() * Point::width(system()); }

  std::unique_ptr<LocalSolves> begin(const Batch& samples) const override {
    std::call_once(has_guide_,
                   [&] { guide_ = std::make_unique<Guide>(context(), *optimiser_.get(), settings_.effort); });
    return std::make_unique<PathTargets>(system(), points_along_paths(context(), settings_, *guide_, samples),
                                         samples.first() / kLanes);
  }

 private:
  void prepare() override {
    system().require_dynamics("optimal-paths");
    optimiser_.prepare(context(), OptimiserChoice::Span::whole_horizon);
  }

  Settings settings_;
  OptimiserChoice optimiser_;
  mutable std::once_flag has_guide_;
  mutable std::unique_ptr<const Guide> guide_;
};

}  // namespace
}  // namespace bellman::optimal_paths

BELLMAN_PLUGIN("optimal-paths", bellman::optimal_paths::OptimalPaths)
