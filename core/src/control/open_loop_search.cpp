#include "bellman/control/open_loop_search.hpp"

#include "bellman/model/defined_control.hpp"

namespace bellman::discrete {

Detour::Detour(const System& system, int steps, Random random)
    : length(static_cast<int>(std::ceil(steps * (0.02 + 0.4 * square(random.uniform()))))),
      turn(random.integer(0, 2 * length)),
      delay(random.integer(0, 1) * length),
      controls(2, system.controls()) {
  for (int row = 0; row < 2; ++row) {
    Random draws = random.fork(row);
    for (int j = 0; j < system.controls(); ++j) {
      const Interval& range = system.setup().bounds[j];
      controls(row, j) = std::clamp(system.steady().control[j] + system.scales().controls[j] * draws.uniform(-1.3, 1.3),
                                    range.low, range.high);
    }
  }
}

OpenLoopSearch::OpenLoopSearch(const System& system, const PathOptimiser& optimiser, int first, ConstBlock x,
                               Block controls, Block costate)
    : system_(system),
      optimiser_(optimiser),
      terminal_(system.cost()),
      shooting_(system, first, system.time().steps, terminal_),
      x_(scratch_.copy(x)),
      controls_(controls),
      costate_(costate) {
  hold_steady(controls_);
}

void OpenLoopSearch::hold_steady(Block controls) const {
  for (int i = 0; i < controls.size(); ++i) controls[i] = system_.steady().control[i % system_.controls()];
}

void OpenLoopSearch::steer(const Controller* feedback, int k, ConstBlock x, Block u) const {
  if (feedback == nullptr) return hold_steady(u);
  feedback->control_at(system_.time().time(k), x, u);
}

ConstBlock OpenLoopSearch::only(const Mask& where) {
  for (int i = 0; i < x_.size(); ++i) state_[i] = select(where, x_[i], kNan);
  return state_;
}

Solution OpenLoopSearch::follow(Policy policy, Block controls) {
  state_.assign(x_);
  const auto at = [&](int k) {
    return controls.slice((k - shooting_.first()) * system_.controls(), system_.controls());
  };
  const Solution found = try_policy(shooting_, state_, [&](int k, ConstBlock x, Block u) {
    policy(k, x, u);
    keep_defined(system_, system_.time().time(k), x, u);
    at(k).assign(u);
  });
  const Mask is_lost = is_finite(x_) & !is_finite(found.cost);
  if (!system_.setup().is_discrete() || !any(is_lost)) return found;

  // It may have passed a point of no return, as with a debt under the logarithm of the final wealth.
  state_.assign(x_);
  return try_policy(shooting_, state_, [&](int k, ConstBlock x, Block u) {
    u.assign(at(k));
    keep_defined(system_, system_.time().time(k), x, u, true);
    assign_where(is_lost, u, at(k));
    keep_defined(system_, system_.time().time(k), x, at(k));
    u.assign(at(k));
  });
}

Solution OpenLoopSearch::offer(Policy policy) {
  const Solution found = follow(policy, trial_);
  const Mask promises_more = found.promise(system_) < best_.promise(system_);
  assign_where(promises_more, trial_, controls_);
  best_.take(promises_more, found);
  return found;
}

Solution OpenLoopSearch::offer(const Controller* feedback) {
  return offer([&](int k, ConstBlock x, Block u) { steer(feedback, k, x, u); });
}

void OpenLoopSearch::solve(const OptimiserSettings& settings) {
  best_ = solve_constrained(optimiser_, shooting_, settings, x_, controls_, costate_);
}

void OpenLoopSearch::add_start(const Controller* feedback) {
  follow([&](int k, ConstBlock x, Block u) { steer(feedback, k, x, u); }, trial_);
  queue_trial();
}

Solution OpenLoopSearch::follow_detour(const Controller* feedback, const Detour& detour, Block controls) {
  return follow(
      [&](int k, ConstBlock x, Block u) {
        const int n = k - shooting_.first();
        if (n >= detour.length) return steer(feedback, k - detour.delay, x, u);
        for (int j = 0; j < u.size(); ++j) u[j] = detour.controls(n < detour.turn ? 0 : 1, j);
      },
      controls);
}

void OpenLoopSearch::explore(int solves, const Controller* feedback, const KeptPaths* neighbours, const Random& random,
                             const OptimiserSettings& settings) {
  constexpr int kRollouts = Detour::kRollouts;
  constexpr int kMostAtOnce = 16;
  Scratch scratch;
  const Block candidate = scratch.take(trial_.size());
  const auto near = neighbours != nullptr ? neighbours->nearest(shooting_.first(), x_, kRollouts * (solves + 1))
                                          : std::vector<KeptPaths::Choice>();
  for (int n = 0; n < solves; ++n) {
    Lanes lowest = kNan;
    for (int r = 0; r < kRollouts; ++r) {
      Random own = random.fork(n).fork(r);
      const auto follow_neighbour = [&](const KeptPaths::Choice& paths) {
        return follow([&](int k, ConstBlock x, Block u) { neighbours->track(paths, system_.time().time(k), x, u); },
                      candidate);
      };
      const Solution found = n % 2 == 0 && !near.empty()
                                 ? follow_neighbour(near[(n * kRollouts + 2 * r + own.integer(0, 1)) % near.size()])
                                 : follow_detour(feedback, {system_, shooting_.steps(), own}, candidate);
      const Mask is_lower = is_nan(lowest) | (found.promise(system_) < lowest);
      assign_where(is_lower, candidate, trial_);
      lowest = select(is_lower, found.promise(system_), lowest);
    }
    queue_trial();
    if (std::ssize(starts_) == kMostAtOnce) scout_starts(settings);
  }
  scout_starts(settings);
}

void OpenLoopSearch::shift_switches(int solves, const Random& random, const OptimiserSettings& settings) {
  constexpr int kAtOnce = 4;
  const int m = system_.controls();
  const int steps = shooting_.steps();
  for (int n = 0; n < solves && steps > 0; ++n) {
    Random own = random.fork(n);
    const auto from = static_cast<int>(steps * square(own.uniform()));
    const int shift = (n % 2 == 0 ? 1 : -1) * own.integer(1, 2);
    for (int k = 0; k < steps; ++k)
      trial_.slice(k * m, m).assign(controls_.slice((k < from ? k : std::clamp(k + shift, 0, steps - 1)) * m, m));
    queue_trial();
    if (n % kAtOnce == kAtOnce - 1 || n + 1 == solves) scout_starts(settings);
  }
}

/// Rough solves show whether a thorough one is worth while.
void OpenLoopSearch::scout_starts(const OptimiserSettings& settings) {
  constexpr int kScoutingIterations = 30;
  Scratch scratch;
  std::vector<Duals> duals(starts_.size());
  std::vector<PathSolve> scouts;
  for (std::vector<Lanes>& start : starts_)
    scouts.push_back({x_, {start.data(), trial_.size()}, scratch.take(x_.size()), &duals[scouts.size()]});
  scout_constrained(
      optimiser_, shooting_,
      {std::max(settings.tolerance, 1e-5), std::min(settings.max_iterations, kScoutingIterations), settings.memory},
      scouts);
  solve_scouted(scouts, settings);
  starts_.clear();
}

/// The most promising first, for as long as any promises more than the best.
void OpenLoopSearch::solve_scouted(std::span<const PathSolve> scouts, const OptimiserSettings& settings) {
  constexpr double kDistinct = 5e-3;
  constexpr double kSlight = 1e-4;
  const bool is_estimate = system_.has_hard_constraints() && !optimiser_.has_interior_point();
  std::vector<Mask> are_tried(scouts.size(), Mask{});
  for (;;) {
    const Lanes size = abs(best_.cost) + 1e-9 * system_.scales().cost;
    Lanes lowest = select(best_.converged | best_.is_infeasible(),
                          best_.rank(system_) - (is_estimate ? 1e-3 : 0) * size, kInfinity);
    Lanes chosen = -1.0;
    for (int n = 0; n < std::ssize(scouts); ++n) {
      const Solution found = solution_of(scouts[n].found);
      const Lanes distance = select(are_tried[n], 0.0, abs(found.cost - best_.cost) / size);
      has_differed_ = has_differed_ | (found.converged & best_.converged & (distance > kSlight));
      has_rivals_ = has_rivals_ | (found.is_minimum & best_.is_minimum & (distance > kDistinct));
      const Mask is_lower = (found.rank(system_) < lowest) & !are_tried[n];
      lowest = select(is_lower, found.rank(system_), lowest);
      chosen = select(is_lower, n, chosen);
    }
    if (!any(chosen >= 0.0)) return;

    Duals duals = *scouts[0].duals;
    for (int n = 0; n < std::ssize(scouts); ++n) {
      const Mask is_chosen = chosen == static_cast<double>(n);
      are_tried[n] = are_tried[n] | is_chosen;
      assign_where(is_chosen, scouts[n].controls, trial_);
      for (std::size_t r = 0; r < duals.multipliers.size(); ++r)
        duals.multipliers[r] = select(is_chosen, scouts[n].duals->multipliers[r], duals.multipliers[r]);
    }
    solve_trial(chosen >= 0.0, settings, &duals);
  }
}

/// A solve that has converged wins over one that is slightly cheaper and has not.
void OpenLoopSearch::solve_trial(const Mask& where, const OptimiserSettings& settings, Duals* duals) {
  if (!any(where)) return;
  const Solution found = solve_constrained(optimiser_, shooting_, settings, only(where), trial_, trial_costate_, duals);
  const Lanes margin = 1e-6 * abs(found.cost);
  const Lanes handicap = select(best_.converged, select(found.converged, 0.0, margin), -margin);
  const Mask wins = where & is_finite(found.cost) & !(best_.rank(system_) < found.rank(system_) + handicap);
  has_rivals_ = has_rivals_ | (wins & found.converged & best_.converged & !best_.is_infeasible() &
                               (best_.cost - found.cost > 5e3 * margin));
  assign_where(wins, trial_, controls_);
  assign_where(wins, trial_costate_, costate_);
  best_.take(wins, found);
}

void OpenLoopSearch::walk_out(const OptimiserSettings& settings) {
  constexpr int kMostRounds = 100;
  constexpr double kShortestStride = 1e-3;
  const Mask stuck = is_finite(x_) & !best_.converged & !best_.is_infeasible();
  if (!any(stuck)) return;
  const Vector reference = system_.reference(system_.time().time(shooting_.first()));
  const OptimiserSettings rough{std::max(1e-3, settings.tolerance), 20, settings.memory};
  Scratch scratch;
  const Block guess = scratch.take(trial_.size());
  const Block trend = scratch.zeros(trial_.size());
  hold_steady(trial_);
  Mask walking = stuck;
  Lanes reach = 0.0;
  Lanes stride = 0.5;
  for (int round = 0; round < kMostRounds && any(walking); ++round) {
    const Lanes next = min(reach + stride, 1.0);
    for (int i = 0; i < x_.size(); ++i) state_[i] = select(walking, reference[i] + next * (x_[i] - reference[i]), kNan);
    for (int i = 0; i < guess.size(); ++i) guess[i] = trial_[i] + (next - reach) * trend[i];
    const Lanes cost = optimiser_.improve(shooting_, rough, state_, guess, trial_costate_).cost;
    const Mask moved = walking & is_finite(cost);
    for (int i = 0; i < guess.size(); ++i) trend[i] = select(moved, (guess[i] - trial_[i]) / (next - reach), trend[i]);
    assign_where(moved, guess, trial_);
    stride = select(moved, 1.2 * stride, (next - reach) / 2);
    reach = select(moved, next, reach);
    walking = walking & (reach < 1.0) & (stride > kShortestStride) & !(moved & (cost >= system_.setup().failure_cost));
  }
  solve_trial(stuck, settings);
}

}  // namespace bellman::discrete
