#include "bellman/optimise/constrained_solve.hpp"

namespace bellman::discrete {
namespace {

constexpr double kGentleWeight = 100;

/// The method of multipliers. Each lane has its own weight, which rises while the violation falls too slowly.
class Multipliers {
 public:
  Multipliers(const PathOptimiser& optimiser, const Shooting& shooting, const OptimiserSettings& settings)
      : optimiser_(optimiser), shooting_(shooting), system_(shooting.system()), settings_(settings) {}

  Solution run(double first_weight, Mask open, ConstBlock x, Block controls, Block costate) {
    constexpr int kMostRounds = 40;
    constexpr int kRoughRounds = 2;
    constexpr double kMostWeight = 1e13;
    constexpr double kAllowed = kKeptExcess / 2;
    Penalty penalty{first_weight, 0, shifts_, shooting_.first()};
    const Shooting penalised = shooting_.with_penalty(penalty);
    Solution solution;
    shifts_.fill(0.0);
    Lanes before = kInfinity;
    Lanes rounds_in_vain = 0.0;
    for (int round = 0; round < kMostRounds && any(open); ++round) {
      for (int i = 0; i < x.size(); ++i) state_[i] = select(open, x[i], kNan);
      // While the multipliers are far off, a rough solve is enough.
      OptimiserSettings effort = settings_;
      const bool is_rough = round < kRoughRounds && effort.tolerance < 1e-6;
      if (is_rough) effort = {1e-6, std::min(effort.max_iterations, 50), effort.memory};
      const OptimalControls inner = optimiser_.improve(penalised, effort, state_, controls, new_costate_);
      assign_where(open, new_costate_, costate);
      Lanes residual = 0.0;
      Solution found = measure(controls, residual);
      found.residual = max(inner.residual, residual);
      found.converged = is_rough ? Mask{} : inner.converged & (residual <= kAllowed);
      rounds_in_vain = select(found.excess > max(0.98 * solution.excess, kAllowed), rounds_in_vain + 1, 0.0);
      solution.take(open, found);

      const Lanes growth = select(residual > max(0.2 * before, kAllowed), 10.0, 1.0);
      penalty.weight *= growth;
      for (Lanes& shift : shifts_) shift /= growth;
      before = residual;
      open = open & is_finite(found.cost) & !found.converged & (penalty.weight <= kMostWeight) & (rounds_in_vain < 5.0);
    }
    return solution;
  }

  Solution evaluate(ConstBlock x, ConstBlock controls) {
    const int m = system_.controls();
    state_.assign(x);
    return try_policy(shooting_, state_, [&](int k, ConstBlock /*x*/, Block u) {
      u.assign(controls.slice((k - shooting_.first()) * m, m));
    });
  }

 private:
  /// Runs on from `state_`, and updates the multipliers.
  /// @param residual  receives their largest change, which is 0 at a solution.
  Solution measure(ConstBlock controls, Lanes& residual) {
    const int m = system_.controls();
    Scratch outer;
    const Block before = outer.take(system_.space().previous().empty() ? 0 : state_.size());
    before.assign(state_);
    const auto update = [&](int n, ConstBlock next) {
      Scratch scratch;
      const ConstBlock values =
          scaled_constraints(system_, shooting_.first() + n, still_remembering(system_, before, next, scratch),
                             controls.slice(n * m, m), scratch);
      before.assign(next);
      for (int c = 0; c < values.size(); ++c) {
        Lanes& shift = shifts_[n * system_.constraints() + c];
        const Lanes change = system_.is_equality(c) ? values[c] : max(values[c], -shift);
        shift += change;
        residual = max(residual, abs(change));
      }
    };
    const Solution found = try_policy(shooting_, state_, [&](int k, ConstBlock x, Block u) {
      const int n = k - shooting_.first();
      if (n > 0) update(n - 1, x);
      u.assign(controls.slice(n * m, m));
    });
    if (shooting_.steps() > 0) update(shooting_.steps() - 1, state_);
    return found;
  }

  Scratch scratch_;
  const PathOptimiser& optimiser_;
  const Shooting& shooting_;
  const System& system_;
  OptimiserSettings settings_;

  Block shifts_ = scratch_.take(shooting_.steps() * system_.constraints());
  Block state_ = scratch_.take(system_.states());
  Block new_costate_ = scratch_.take(system_.states());
};

/// A stiff penalty makes a solve crawl if it starts far inside what is forbidden, so such a start meets gentler ones
/// first.
void leave_forbidden(const PathOptimiser& optimiser, const Shooting& shooting, const OptimiserSettings& settings,
                     ConstBlock x, Block controls, Block costate) {
  constexpr double kFarInside = 0.3;
  const System& system = shooting.system();
  if (system.has_fixed_penalty()) {
    Scratch scratch;
    const int m = system.controls();
    const Block state = scratch.copy(x);
    ExcessMeter meter(system, scratch);
    roll_out(system, shooting.first(), shooting.last(), state, [&](int k, ConstBlock y, Block u) {
      u.assign(controls.slice((k - shooting.first()) * m, m));
      meter.see(k, y, u);
    });
    meter.see(shooting.last(), state, {});
    const Mask is_far = meter.largest() > kFarInside;
    for (int i = 0; i < x.size(); ++i) state[i] = select(is_far, x[i], kNan);
    for (const double share : {1e-3, 3e-2}) {
      Penalty gentler = system.fixed_penalty();
      gentler.weight *= share;
      if (any(is_far))
        optimiser.improve(shooting.with_penalty(gentler), {1e-3, 15, settings.memory}, state, controls, costate);
    }
  }
}

Solution solve_penalised(const PathOptimiser& optimiser, const Shooting& shooting, const OptimiserSettings& settings,
                         ConstBlock x, Block controls, Block costate) {
  leave_forbidden(optimiser, shooting, settings, x, controls, costate);
  return solution_of(optimiser.improve(shooting, settings, x, controls, costate));
}

Solution solve_within(const PathOptimiser& optimiser, const Shooting& shooting, const OptimiserSettings& settings,
                      PathSolve solve) {
  optimiser.improve_within(shooting, settings, {&solve, 1});
  return solution_of(solve.found);
}

Block only(const Mask& where, ConstBlock x, Scratch& scratch) {
  const Block state = scratch.take(x.size());
  for (int i = 0; i < x.size(); ++i) state[i] = select(where, x[i], kNan);
  return state;
}

/// Runs solve(x, controls, costate) on copies for some lanes, and takes over what is_better(found) approves of.
void try_for(const Mask& where, ConstBlock x, Block controls, Block costate, Solution& best, const auto& solve,
             const auto& is_better) {
  if (!any(where)) return;
  Scratch scratch;
  const Block own = scratch.copy(controls);
  const Block slopes = scratch.take(costate.size());
  const Solution found = solve(only(where, x, scratch), own, slopes);
  const Mask wins = where & is_better(found);
  best.take(wins, found);
  assign_where(wins, own, controls);
  assign_where(wins, slopes, costate);
}

/// Projecting onto the bounds is quickest, but crawls where many controls have to leave theirs, and needs a start that
/// does not blow up. So a thorough solve hands such lanes over to the optimiser's interior point.
Solution solve_bounded(const PathOptimiser& optimiser, const Shooting& shooting, const OptimiserSettings& settings,
                       ConstBlock x, Block controls, Block costate) {
  constexpr int kPatience = 40;
  if (settings.max_iterations < kThorough || !optimiser.has_interior_point())
    return solve_penalised(optimiser, shooting, settings, x, controls, costate);
  Solution best =
      solve_penalised(optimiser, shooting, {settings.tolerance, kPatience, settings.memory}, x, controls, costate);
  const auto is_no_worse = [&](const Solution& found) {
    return is_finite(found.cost) & !(best.cost < found.cost - 1e-7 * abs(found.cost));
  };
  try_for(
      is_finite(x) & ((!best.converged) | (best.residual > 10 * settings.tolerance)), x, controls, costate, best,
      [&](auto... own) { return solve_within(optimiser, shooting, settings, {own...}); },
      [&](const Solution& found) { return found.converged & is_no_worse(found); });
  try_for(
      is_finite(best.cost) & !best.converged, x, controls, costate, best,
      [&](auto... own) { return solve_penalised(optimiser, shooting, settings, own...); }, is_no_worse);
  return best;
}

Solution solve_by_multipliers(const PathOptimiser& optimiser, const Shooting& shooting,
                              const OptimiserSettings& settings, ConstBlock x, Block controls, Block costate) {
  constexpr double kFirmWeight = 1e6;
  const System& system = shooting.system();
  Scratch scratch;
  const Block start = scratch.copy(controls);
  Multipliers multipliers(optimiser, shooting, settings);
  const Solution initial = multipliers.evaluate(x, start);
  Solution solution = multipliers.run(kGentleWeight, !Mask{}, x, controls, costate);

  // A gentle penalty may let the path slip through an obstacle, to a worse optimum or to none.

  const Lanes slack = 1e-5 * abs(initial.cost);
  const Mask has_slipped =
      is_finite(initial.cost) & (initial.excess < 0.1) & !(solution.rank(system) <= initial.promise(system) + slack);
  if (!any(has_slipped)) return solution;
  const Block retry = scratch.take(controls.size());
  const Block retry_costate = scratch.take(costate.size());
  retry.assign(start);
  const Solution second = multipliers.run(kFirmWeight, has_slipped, x, retry, retry_costate);
  const Mask is_better = has_slipped & !(solution.rank(system) <= second.rank(system));
  solution.take(is_better, second);
  assign_where(is_better, retry, controls);
  assign_where(is_better, retry_costate, costate);
  const Mask start_stands = has_slipped & !(solution.rank(system) <= initial.rank(system) + slack);
  solution.take(start_stands, initial);
  assign_where(start_stands, start, controls);
  return solution;
}

}  // namespace

void scout_constrained(const PathOptimiser& optimiser, const Shooting& shooting, const OptimiserSettings& settings,
                       std::span<PathSolve> solves) {
  constexpr double kCutCorner = 0.1;
  const System& system = shooting.system();
  if (system.has_hard_constraints() && optimiser.has_interior_point())
    return optimiser.improve_within(shooting, settings, solves);
  const auto penalised = system.has_hard_constraints() ? system.with_fixed_penalty(kScoutingWeight, 0) : nullptr;
  const Shooting soft = penalised ? shooting.on(*penalised, shooting.final_cost()) : shooting;
  for (const PathSolve& each : solves) leave_forbidden(optimiser, soft, settings, each.x, each.controls, each.costate);
  optimiser.improve_all(soft, settings, solves);
  if (!penalised) return;
  for (PathSolve& each : solves) {
    const Solution plain = Multipliers(optimiser, shooting, settings).evaluate(each.x, each.controls);
    // To first order, keeping the constraints costs twice their penalty.
    each.found = {2 * each.found.cost - plain.cost, each.found.converged, kNan,
                  select(plain.excess > kCutCorner, plain.excess, 0.0)};
  }
}

Solution solve_constrained(const PathOptimiser& optimiser, const Shooting& shooting, const OptimiserSettings& settings,
                           ConstBlock x, Block controls, Block costate, Duals* duals) {
  if (!shooting.system().has_hard_constraints())
    return solve_bounded(optimiser, shooting, settings, x, controls, costate);
  constexpr int kFewIterations = 60;
  if (!optimiser.has_interior_point()) return solve_by_multipliers(optimiser, shooting, settings, x, controls, costate);
  Solution best = solve_within(optimiser, shooting, settings, {x, controls, costate, duals});
  const Mask is_left = is_finite(x) & !best.converged;
  // What an interior point leaves is infeasible or lies on a kink, and long solves help with neither.
  const OptimiserSettings rest{settings.tolerance, std::min(settings.max_iterations, kFewIterations), settings.memory};
  try_for(
      is_left, x, controls, costate, best,
      [&](auto... own) { return solve_by_multipliers(optimiser, shooting, rest, own...); },
      [](const Solution& /*found*/) { return !Mask{}; });
  return best;
}

}  // namespace bellman::discrete
