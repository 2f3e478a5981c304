#include <bellman/base/workers.hpp>

#include "bellman/methods/free_time.hpp"
#include "bellman/methods/survey.hpp"

namespace bellman::discrete {
namespace {

constexpr int kStretched = Timing::kStretchedSteps;
constexpr OptimiserSettings kStretchedEffort{1e-6, 100, 20};

}  // namespace

Solution solve_timed(const PathOptimiser& optimiser, const Shooting& shooting, const OptimiserSettings& settings,
                     ConstBlock x, Block controls, Block costate) {
  if (!optimiser.has_interior_point()) return solve_constrained(optimiser, shooting, settings, x, controls, costate);
  PathSolve solve{x, controls, costate};
  optimiser.improve_within(shooting, settings, {&solve, 1});
  return solution_of(solve.found);
}

StretchedSearch::StretchedSearch(const System& system, const PathOptimiser& optimiser, const Lanes& t, ConstBlock x)
    : system_(system),
      optimiser_(optimiser),
      timing_(system),
      terminal_(system.timed()->cost()),
      shooting_(*system.timed(), timing_.first_stretched(), timing_.steps, terminal_),
      x_(timing_.state(x, t, 0.0, scratch_)),
      controls_(scratch_.take(shooting_.unknowns())) {
  fresh_start(0, controls_);
}

void StretchedSearch::solve_from(Block start) {
  constexpr double kDistinct = 5e-3;
  Scratch scratch;
  const Block x = scratch.copy(x_);
  x[0] = select(is_finite(start), x[0], kNan);
  if (!any(is_finite(x))) return;
  const Solution found = solve_timed(optimiser_, shooting_, kStretchedEffort, x, start, scratch.take(x.size()));
  const Mask is_sound = is_finite(x) & found.converged & !found.is_infeasible();
  has_rivals_ =
      has_rivals_ | (is_sound & best_.converged & (abs(found.cost - best_.cost) > kDistinct * abs(best_.cost)));
  const Mask wins = is_sound & (found.cost < best_.cost);
  assign_where(wins, start, controls_);
  best_.take(wins, found);
}

void StretchedSearch::solve_from(const StretchedPaths& kept, int count) {
  Scratch scratch;
  const Block x = scratch.take(system_.states());
  const Block start = scratch.take(controls_.size());
  timing_.real_state(x_, x);
  for (int n = 0; n < std::min(count, kept.count()); ++n) {
    kept.guess(system_, x, n, start);
    solve_from(start);
  }
}

void StretchedSearch::fresh_start(int number, Block start) const {
  constexpr std::array kShares{0.25, 0.6, 0.1};
  const System& timed = *system_.timed();
  const int m = timed.controls();
  Random random = Random(0).fork("stretched").fork(number);
  const int pieces = number < std::ssize(kShares) ? 0 : random.integer(1, 5);
  Vector held = timed.steady().control;
  for (int n = 0; n < kStretched; ++n) {
    for (int j = 0; pieces > 0 && n % (kStretched / pieces + 1) == 0 && j < m - 1; ++j)
      held[j] = timed.control_set().nearest(
          j, timed.steady().control[j] + timed.scales().controls[j] * random.uniform(-1.3, 1.3))[0];
    for (int j = 0; j < m; ++j) start[n * m + j] = held[j];
  }
  const double share = pieces == 0 ? kShares.at(number) : 0.05 + 0.9 * square(random.uniform());
  const Lanes least = max(system_.setup().earliest_end.value_or(0) - x_[timing_.clock], 0.0);
  start[timing_.length] =
      (least + share * (system_.time().horizon() - x_[timing_.clock] - least)) / system_.time().horizon();
}

void StretchedSearch::solve_afresh(int first, int count, const Mask& where) {
  Scratch scratch;
  const Block start = scratch.take(controls_.size());
  for (int number = first; number < first + count; ++number) {
    fresh_start(number, start);
    start[0] = select(where, start[0], kNan);
    solve_from(start);
  }
}

void StretchedSearch::settle_for_least_miss() {
  const Mask is_open = is_finite(x_) & !best_.converged;
  if (!any(is_open)) return;
  Scratch scratch;
  const Block x = scratch.copy(x_);
  const Block start = scratch.copy(controls_);
  x[0] = select(is_open, x[0], kNan);
  best_.take(is_open, solve_constrained(optimiser_, shooting_, {1e-6, 30, 20}, x, start, scratch.take(x.size())));
  assign_where(is_open, start, controls_);
}

StretchedPaths::StretchedPaths(const System& system, const PathOptimiser& optimiser, const Random& random,
                               Workers& workers)
    : points_{{0, kStretched, system.states() + system.controls() + 1}, {}} {
  constexpr int kBlocks = 4;
  constexpr int kFreshStarts = 12;
  const Timing timing(system);
  const Batch states = survey_states(system, random);
  const int d = system.states();
  const int m = system.controls();
  for (int round = 0; round < 3; ++round) {
    std::vector<std::vector<double>> found(std::size_t{kBlocks} * kLanes);
    workers.for_each(kBlocks, [&](int b) {
      StretchedSearch search(system, optimiser, 0.0, states.block(b));
      search.solve_from(*this, 6);
      search.solve_afresh(round * kFreshStarts, kFreshStarts, round == 0 ? !Mask{} : !search.best().converged);
      Scratch scratch;
      const Block x = scratch.take(d);
      roll_out(*system.timed(), timing.first_stretched(), timing.steps,
               timing.state(states.block(b), 0.0, 0.0, scratch), [&](int k, ConstBlock timed, Block u) {
                 u.assign(search.controls().slice((k - timing.first_stretched()) * u.size(), u.size()));
                 timing.real_state(timed, x);
                 const Lanes left = search.controls()[timing.length] * timing.longest_stretch * (timing.steps - k);
                 for (int e = 0; e < (d + m + 1) * kLanes; ++e) {
                   const auto [i, lane] = std::div(e, kLanes);
                   if (search.best().converged[lane])
                     found[b * kLanes + lane].push_back((i < d ? x[i] : i < d + m ? u[i - d] : left)[lane]);
                 }
               });
    });
    points_.data.clear();
    for (const std::vector<double>& path : found) points_.data.insert(points_.data.end(), path.begin(), path.end());
    points_.shape[0] = std::ssize(points_.data) / (kStretched * points_.shape[2]);
  }
}

StretchedPaths::StretchedPaths(const System& system, const Archive& archive)
    : points_(archive.get("stretched_paths", {Archive::kAny, kStretched, system.states() + system.controls() + 1})) {}

void StretchedPaths::guess(const System& system, ConstBlock x, int n, Block controls) const {
  const int d = system.states();
  const int m = system.controls();
  const auto point = [&](int path, int step) {
    return &points_.data[(std::size_t{1} * path * kStretched + step) * (d + m + 1)];
  };
  std::vector<std::tuple<double, int, int>> nearest(count());
  for (int lane = 0; lane < kLanes; ++lane) {
    for (int path = 0; path < count(); ++path) {
      nearest[path] = {kInfinity, path, 0};
      for (int step = 0; step < kStretched; ++step) {
        double distance = 0;
        for (int i = 0; i < d; ++i) distance += square((x[i][lane] - point(path, step)[i]) / system.scales().states[i]);
        if (distance < std::get<0>(nearest[path])) nearest[path] = {distance, path, step};
      }
    }
    std::ranges::sort(nearest);
    const auto [distance, path, from] = nearest[n];
    for (int step = 0; step < kStretched; ++step) {
      for (int j = 0; j <= m; ++j)
        controls[step * (m + 1) + j][lane] =
            j < m ? point(path, from + step * (kStretched - from) / kStretched)[d + j] : 0.5;
    }
    controls[m][lane] = point(path, from)[d + m] / system.time().horizon();
  }
}

}  // namespace bellman::discrete
