// Iterative LQR with box bounds. Each iteration sweeps backwards for a local feedback law, and follows that law
// forwards with a line search. Far from the optimum it leaves out the curvature of the dynamics (Gauss-Newton), and
// near it, it takes Newton steps. The damping is a share of the typical cost, so no setting has a unit.
//
// Constraints are kept by a primal-dual interior point in the same sweep.
//
// An optimum often lies on a kink of abs, min, max or a norm, where such steps stall. It is then approached through the
// same problem with its kinks rounded off, ever less. A path that keeps clear of them is spared that.

#include <fmt/format.h>

#include <mutex>

#include "bellman/base/machine.hpp"
#include "bellman/base/workers.hpp"
#include "interior_point.hpp"
#include "iterations.hpp"

namespace bellman {
namespace {

class Ilqr final : public PathOptimiser {
 public:
  static constexpr auto help = "Iterative LQR with bounds and constraints, for up to some dozens of states";

  bool handles_general_problems() const override { return true; }

  OptimalControls improve(const Shooting& shooting, const OptimiserSettings& settings, ConstBlock x, Block controls,
                          Block costate) const override {
    constexpr int kIterationsAtKinks = 12;
    const bool can_round = is_own(shooting) && !rounded_systems().empty();
    Iterations iterations(shooting, x, controls);
    OptimalControls result{iterations.enter(shooting), {}};
    Mask open = is_finite(result.cost);
    costate.fill(kNan);
    Mask is_unsolved{};  // and held up by a kink
    for (int left = settings.max_iterations; any(open);) {
      OptimiserSettings own = settings;
      if (can_round) own.max_iterations = std::min(left, kIterationsAtKinks);
      const Iterations::Result part = iterations.run(own, open, costate);
      const Mask is_held = can_round && any(open & !part.converged)
                               ? open & !part.converged & iterations.touches_kink(narrow_rounding())
                               : Mask{};
      is_unsolved = is_unsolved | is_held;
      result.converged = result.converged | part.converged | (part.has_stalled & !is_held);
      result.cost = part.cost;
      result.is_minimum = result.is_minimum | part.is_minimum;
      result.residual = select(open, part.residual, result.residual);
      left -= own.max_iterations;
      open = left > 0 ? part.is_under_way & !is_held : Mask{};
    }
    if (!any(is_unsolved)) return result;

    Scratch scratch;
    const Block sharp = scratch.take(controls.size());
    const Block trial_costate = scratch.take(x.size());
    sharp.assign(controls);
    const Mask is_solved = approach_kinks(iterations, shooting, settings, is_unsolved, trial_costate);
    const Lanes cost = iterations.enter(shooting);
    const Mask is_better = is_unsolved & (cost < result.cost);
    assign_where(!is_better, sharp, controls);
    assign_where(is_better, trial_costate, costate);
    return {select(is_better, cost, result.cost), result.converged | (is_unsolved & is_solved),
            select(is_unsolved, kNan, result.residual), 0.0, result.is_minimum};
  }

  /// Files before format 4 keep the law that they had without it.
  bool has_interior_point() const override {
    const auto has_room = [](const Interval& range) { return range.low < range.high; };
    return (context().saved_format == 0 || context().saved_format >= 4) &&
           std::ranges::all_of(system().setup().bounds, has_room);
  }

  void improve_all(const Shooting& shooting, const OptimiserSettings& settings,
                   std::span<PathSolve> solves) const override {
    if (!is_own(shooting) || !rounded_systems().empty()) return PathOptimiser::improve_all(shooting, settings, solves);
    solve_with_refill<FreeSolve>(solves, shooting, settings);
  }

  void improve_within(const Shooting& shooting, const OptimiserSettings& settings,
                      std::span<PathSolve> solves) const override {
    if (shooting.steps() == 0 || settings.max_iterations == 0) return;
    const auto solve = [&](InteriorPoint::Try which) {
      const std::size_t together = is_own(shooting) ? solves.size() : 1;
      for (std::size_t n = 0; n < solves.size(); n += together)
        solve_with_refill<InteriorPoint>(solves.subspan(n, together), shooting, settings, which);
    };
    solve(InteriorPoint::Try::first);
    if (std::ranges::any_of(solves,
                            [](const PathSolve& each) { return any(is_finite(each.x) & !each.found.converged); }))
      solve(InteriorPoint::Try::second);
  }

 private:
  /// A disturbed system differs from lane to lane, so its solves must stay where they are.
  bool is_own(const Shooting& shooting) const { return &shooting.system().flow() == &system().flow(); }

  void prepare() override {
    system().require_dynamics("ilqr");
    const double n = system().states() + system().controls();
    require_memory(
        sizeof(Lanes) * workers().threads() * n * (5 * n + (3.0 + system().controls()) * system().time().steps),
        "plugin", fmt::format("ilqr with {} states and {} steps", system().states(), system().time().steps),
        "Choose the optimiser shooting.");
  }

  /// Where two roundings in turn have used up their iterations, the kinks are not what holds the solve back.
  Mask approach_kinks(Iterations& iterations, const Shooting& shooting, const OptimiserSettings& settings, Mask open,
                      Block costate) const {
    Mask is_solved = open;
    Scratch scratch;
    const Block own_costate = scratch.take(costate.size());
    for (const auto& rounded : rounded_systems()) {
      const TerminalCost terminal(rounded->cost());
      const auto system_here = rounded->with_penalty_of(shooting.system());
      const Shooting smooth =
          shooting.on(*system_here, shooting.last() == system().time().steps ? terminal : shooting.final_cost());
      OptimiserSettings own = settings;
      own.tolerance = std::max(own.tolerance, rounded == rounded_systems().back() ? 1e-8 : 1e-6);
      iterations.enter(smooth);
      const Iterations::Result result = iterations.run(own, open, own_costate);
      assign_where(open, own_costate, costate);
      open = open & (is_solved | result.converged | result.has_stalled);
      is_solved = result.converged | result.has_stalled;
    }
    return is_solved;
  }

  const ProblemDefinition& narrow_rounding() const {
    return rounded_systems()[std::min<std::size_t>(1, rounded_systems().size() - 1)]->definition();
  }

  /// The roundest first.
  const std::vector<std::shared_ptr<const System>>& rounded_systems() const {
    std::call_once(has_rounded_, [&] {
      for (const double share : {1e-1, 1e-2, 1e-3, 1e-4, 1e-5, 1e-6}) {
        if (auto rounded = system().with_rounded_kinks(share)) rounded_.push_back(std::move(rounded));
      }
    });
    return rounded_;
  }

  mutable std::once_flag has_rounded_;
  mutable std::vector<std::shared_ptr<const System>> rounded_;
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("ilqr", bellman::Ilqr)
