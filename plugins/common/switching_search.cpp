#include "bellman/methods/switching.hpp"
#include "pinned_cost.hpp"

namespace bellman::discrete {

SwitchingSearch::SwitchingSearch(const Shooting& shooting, const PathOptimiser& optimiser, ConstBlock x, Block controls)
    : shooting_(shooting), system_(shooting.system()), optimiser_(optimiser), x_(x), controls_(controls) {
  for (int j = 0; j < system_.controls(); ++j) {
    if (!system_.control_set().choices_of(j).empty()) switched_.push_back(j);
  }
  controls_.fill(kNan);
}

Lanes SwitchingSearch::merit(const Solution& found) const {
  const Lanes price =
      select(found.excess > kKeptExcess, system_.scales().cost * (0.05 + kPriceOfExcess * found.excess), 0.0);
  return select(is_finite(found.cost), found.cost + price, kInfinity);
}

Solution SwitchingSearch::evaluate(ConstBlock controls) const {
  Scratch scratch;
  return try_policy(shooting_, scratch.copy(x_), [&](int k, ConstBlock /*x*/, Block u) {
    u.assign(controls.slice((k - shooting_.first()) * u.size(), u.size()));
  });
}

Solution SwitchingSearch::solve_continuous(Block controls, int iterations) const {
  const int m = system_.controls();
  if (std::ssize(switched_) == m) return evaluate(controls);
  Scratch scratch;
  const ConstBlock plan = scratch.copy(controls);
  const PinnedCost cost(shooting_, switched_, plan);
  const System pinned = system_.with_cost(cost);
  const Shooting own = shooting_.on(pinned, shooting_.final_cost());
  PathSolve solve{x_, controls, scratch.take(x_.size())};
  const OptimiserSettings effort{1e-8, iterations, 20};
  if (system_.has_hard_constraints() && optimiser_.has_interior_point()) {
    optimiser_.improve_within(own, {effort.tolerance, iterations + 30, effort.memory}, {&solve, 1});
  } else {
    solve_constrained(optimiser_, own, effort, x_, controls, solve.costate);
  }
  for (int e = 0; e < controls.size(); e += m) {
    for (const int j : switched_) controls[e + j] = plan[e + j];
  }
  return evaluate(controls);
}

// Sum-up rounding (Sager), in which a control stays where it is until it lags the relaxed one by the dwell.
void SwitchingSearch::round(ConstBlock relaxed, double dwell, Block controls) const {
  const ControlSet allowed = system_.control_set();
  const int m = system_.controls();
  controls.assign(relaxed);
  for (const int j : switched_) {
    const std::span<const double> choices = allowed.choices_of(j);
    const double gap = (choices.back() - choices.front()) / static_cast<double>(choices.size() - 1);
    Lanes lag = 0.0;
    Lanes chosen = allowed.nearest_choice(j, relaxed[j]);
    for (int e = j; e < controls.size(); e += m) {
      lag += relaxed[e] - chosen;
      const Lanes wanted = allowed.nearest_choice(j, relaxed[e] + 0.499 * gap * select(lag > 0.0, 1.0, -1.0));
      const Mask is_due = (abs(lag) > dwell * gap) | (abs(relaxed[e] - chosen) > 0.99 * gap);
      lag += select(is_due, chosen - wanted, 0.0);
      controls[e] = chosen = select(is_due, wanted, chosen);
    }
  }
}

// Every lane gets the same draws, and applies them to its own switches.
void SwitchingSearch::move(Random random, bool only_shifts, Block controls) const {
  const int m = system_.controls();
  const int steps = shooting_.steps();
  const int j = switched_[random.integer(0, static_cast<int>(switched_.size()) - 1)];
  const std::span<const double> choices = system_.control_set().choices_of(j);
  const int kind = random.integer(0, only_shifts ? 5 : 7);
  const int place = random.integer(0, steps - 1);
  const int shift = (random.integer(0, 3) == 0 ? 2 : 1) * (2 * random.integer(0, 1) - 1);
  const int length = 1 + static_cast<int>(steps / 5.0 * square(random.uniform()));
  const int turn = random.integer(1, static_cast<int>(choices.size()) - 1);
  Scratch scratch;
  const Block old = scratch.take(steps);
  for (int n = 0; n < steps; ++n) old[n] = controls[n * m + j];
  for (int lane = 0; lane < kLanes; ++lane) {
    const auto next_switch = [&](int from) {
      while (from < steps && (from == 0 || old[from][lane] == old[from - 1][lane])) ++from;
      return from;
    };
    const auto write = [&](int from, int to, const auto& value) {
      for (int n = std::max(from, 0); n < std::min(to, steps); ++n) controls[n * m + j][lane] = value(n);
    };
    const int first = next_switch(place);
    int last = first;  // of the switches that move together: one, two, four or all
    for (int more = kind < 2 ? 0 : kind < 4 ? 1 : 3; more > 0 && last < steps; --more) last = next_switch(last + 1);
    if (kind == 7 || first == steps) {  // a new stretch of another choice
      const auto own = static_cast<std::size_t>(std::ranges::find(choices, old[place][lane]) - choices.begin());
      write(place, place + length, [&](int /*n*/) { return choices[(own + turn) % choices.size()]; });
    } else if (kind == 6) {  // one stretch fewer
      write(first, next_switch(first + 1), [&](int /*n*/) { return old[first - 1][lane]; });
    } else {
      const int end = kind == 5 ? steps : last;
      write(first + std::min(shift, 0), end + std::max(shift, 0),
            [&](int n) { return old[std::clamp(n - shift, first - 1, std::min(end, steps - 1))][lane]; });
    }
  }
}

void SwitchingSearch::keep(const Solution& found, ConstBlock controls) {
  const Mask is_better = (merit(found) < merit(best_)) | is_nan(controls_[0]);
  assign_where(is_better, controls, controls_);
  best_.take(is_better, found);
}

/// @param slack  the share of the cost that a move may lose at first.
/// @param shifts  so many of the first moves keep the number of switches. Else one more switch would mend a rough start
/// quickest, and the best plan with fewer would never be seen.
void SwitchingSearch::search(Block controls, int moves, double slack, int shifts) {
  const int moves_for_a_solve = std::max(25, shooting_.steps() / 2);
  // The continuous controls have been fitted to the old switches, so a move must be solved for to show its worth.
  const bool is_mixed = std::ssize(switched_) < system_.controls();
  const int count = is_mixed ? moves / moves_for_a_solve : moves;
  Scratch scratch;
  const Block trial = scratch.take(controls.size());
  Solution current = solve_continuous(controls, 30);
  keep(current, controls);
  for (int n = 0; n < count; ++n) {
    trial.assign(controls);
    move(random_.fork(draws_++), 1L * n * moves < 1L * shifts * count, trial);
    const Solution found = solve_continuous(trial, 4);
    const Mask is_taken = merit(found) <= merit(current) + slack * square(1 - 1.0 * n / count) * abs(current.cost);
    if (!any(is_taken)) continue;
    assign_where(is_taken, trial, controls);
    current.take(is_taken, found);
    keep(current, controls);
  }
}

void SwitchingSearch::from_relaxed(ConstBlock relaxed, int moves) {
  Scratch scratch;
  const Block start = scratch.take(relaxed.size());
  for (const double dwell : kDwells) {
    round(relaxed, dwell, start);
    const int own = moves / static_cast<int>(kDwells.size());
    search(start, own, 0, 3 * own / 4);
  }
}

void SwitchingSearch::from(ConstBlock start, int moves) {
  Scratch scratch;
  search(scratch.copy(start), moves, 0);
}

void SwitchingSearch::go_on(int moves) {
  Scratch scratch;
  search(scratch.copy(controls_), moves - moves / 4, 0.5 / system_.time().steps);
  from(controls_, moves / 4);
}

}  // namespace bellman::discrete
