#include "harvest.hpp"

#include "bellman/base/cluster.hpp"
#include "bellman/base/lane_math.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/control/open_loop_search.hpp"
#include "bellman/methods/solved_path.hpp"

namespace bellman::paths {
namespace {

constexpr OptimiserSettings kEffort{1e-6, 60, 20};
// Among several optima a solve often ends in a long crawl, which the next rounds go on with.
constexpr OptimiserSettings kExploringEffort{1e-5, 30, 20};
constexpr double kHopelessExcess = 0.05;
constexpr double kFeasibleExcess = 0.01;  // under a penalty that is stiff, and has no margin

/// Calls task(b) for this rank's blocks.
void for_own_blocks(const Batch& states, Workers& workers, Task<int> task) {
  const Cluster::Part part = workers.cluster().part_of(states.count());
  workers.for_each((part.last - part.first + kLanes - 1) / kLanes, [&](int b) { task(part.first / kLanes + b); });
}

void add_over_ranks(Vector& numbers, Workers& workers) {
  const Spreading spreading(workers);
  workers.add_up({numbers.data(), static_cast<std::size_t>(numbers.size())});
}

/// For each step of a path, its place among the points that are kept, or -1. Late points crowd around the goal, so
/// fewer of them are kept.
std::vector<int> kept_steps(int steps, int count, Random random) {
  std::vector<int> places(steps, -1);
  const double offset = random.uniform();
  for (int n = 0, step = -1; n < count; ++n) {
    const double share = (n + offset) / count;
    step = std::max(step + 1, static_cast<int>(steps * share * (0.3 + 0.7 * share)));
    if (step < steps) places[step] = n;
  }
  return places;
}

void write_point(const System& system, int k, int lane, ConstBlock x, ConstBlock u, const discrete::LocalLaw& law,
                 const Points::Point<float>& point) {
  const discrete::Scales& scales = system.scales();
  const double cost_unit = scales.cost * system.horizon().worth(system.time().time(k));
  point.step = static_cast<float>(system.horizon().piece_at(k));
  const int d = x.size();
  const int m = u.size();
  point.value = static_cast<float>(law.cost[lane] / cost_unit);
  for (int i = 0; i < d; ++i) {
    point.x[i] = static_cast<float>((x[i][lane] - system.setup().domain[i].middle()) / scales.states[i]);
    point.costate[i] = static_cast<float>(law.costate[i][lane] * scales.states[i] / cost_unit);
  }
  for (int j = 0; j < m; ++j) {
    const Interval& range = system.setup().bounds[j];
    const double best = u[j][lane] + law.change[j][lane];
    const double near = 1e-9 * scales.controls[j];
    point.u[j] = static_cast<float>((u[j][lane] - system.steady().control[j]) / scales.controls[j]);
    point.side[j] = best <= range.low + near ? -1.0F : best >= range.high - near ? 1.0F : 0.0F;
    point.slope[j] = static_cast<float>(law.slope[j][lane] * scales.controls[j] / cost_unit);
    for (int i = 0; i < d; ++i)
      point.gain[j * d + i] = static_cast<float>(law.gain[j * d + i][lane] * scales.states[i] / scales.controls[j]);
    for (int i = 0; i < m; ++i)
      point.curvature[j * m + i] =
          static_cast<float>(law.curvature[j * m + i][lane] * scales.controls[j] * scales.controls[i] / cost_unit);
  }
}

}  // namespace

void Points::gather(Workers& workers) {
  constexpr Eigen::Index kPiece = 1 << 20;
  Eigen::Map<Eigen::VectorXf> all(numbers_.data(), std::ssize(numbers_));
  for (Eigen::Index first = 0; workers.cluster().size() > 1 && first < all.size(); first += kPiece) {
    Vector piece = all.segment(first, std::min(kPiece, all.size() - first)).cast<double>();
    add_over_ranks(piece, workers);
    all.segment(first, piece.size()) = piece.cast<float>();
  }
}

Mask PathSolver::keep_points(int first, ConstBlock x, ConstBlock controls, const Mask& is_usable, Random random,
                             int per_path, int place, Points& points) const {
  const int d = system_.states();
  const int m = system_.controls();
  const int steps = system_.time().steps - first;
  Scratch scratch;
  const Block states = scratch.take((steps + 1) * d);
  states.slice(0, d).assign(x);
  const discrete::SolvedPath path(system_, first, states, controls);
  const Mask is_infeasible = path.excess > kHopelessExcess;

  std::array<std::vector<int>, kLanes> places;
  for (int lane = 0; lane < kLanes; ++lane)
    places[lane] = kept_steps(steps, 1 + (per_path - 1) * steps / system_.time().steps, random.fork(lane));
  const auto keep = [&](int n, const discrete::LocalLaw& law, const Mask& where) {
    for (int lane = 0; lane < kLanes; ++lane) {
      if (!where[lane] || places[lane][n] < 0) continue;
      const Points::Point<float> point = points[place + lane * per_path + places[lane][n]];
      write_point(system_, first + n, lane, states.slice(n * d, d), controls.slice(n * m, m), law, point);
      point.path_cost = std::max(1e-30F, static_cast<float>(std::abs(path.cost[lane]) / system_.scales().cost));
    }
  };
  const Mask is_kept = path.harvest(optimiser_, is_usable & !is_infeasible, keep);
  for (int n = 0; n < kLanes * per_path; ++n) {
    if (!is_kept[n / per_path]) points[place + n].path_cost = 0;
  }
  return is_kept | (is_infeasible & is_finite(path.cost));
}

/// Returns how the guide itself does.
discrete::Solution PathSolver::search_from(const Guide& guide, const Random& random,
                                           discrete::OpenLoopSearch& search) const {
  constexpr int kExploringSolves = 2;
  const OptimiserSettings& effort = guide.neighbours != nullptr ? kExploringEffort : kEffort;
  const discrete::Solution guided = search.offer(guide.feedback);
  if (any(!is_finite(guided.cost)) || !guide.is_learned) search.offer(nullptr);
  search.solve(effort);
  if (is_smooth(guide) && any(is_finite(search.best().cost) & !search.best().converged))
    search.solve({effort.tolerance, discrete::kThorough, effort.memory});
  if (guide.rival != nullptr && !guide.corrects) {
    search.add_start(guide.rival);
    search.explore(1, guide.rival, nullptr, random.fork("rival"), effort);
  }
  if (guide.neighbours != nullptr)
    search.explore(guide.corrects ? 1 : kExploringSolves * (guide.is_learned ? 1 : 2), guide.feedback, guide.neighbours,
                   random, effort);
  if (!guide.is_learned && (is_smooth(guide) || any(!is_finite(search.best().cost)))) search.walk_out(effort);
  return guided;
}

PathSolver::Harvest PathSolver::harvest(const Batch& states, const Guide& guide, const Random& random) const {
  constexpr int kFewestPoints = 40000;
  constexpr int kLateOneIn = 4;
  constexpr double kLatestCorrection = 0.6;  // of the horizon
  const int steps = system_.time().steps;
  const int per_path = std::min(steps, std::max(Points::kFewestPerPath, kFewestPoints / states.count()));
  Points points(system_, states.blocks() * kLanes * per_path);
  Vector kept = Vector::Zero(states.count());
  Vector regret = Vector::Zero(states.count());
  for_own_blocks(states, workers_, [&](int b) {
    Random own = random.fork(b);
    Scratch scratch;
    const Block x = scratch.copy(states.block(b));
    int first = 0;
    if (guide.corrects) {
      first = std::min(steps - 1, 1 + static_cast<int>(kLatestCorrection * steps * square(own.uniform())));
    } else if (guide.is_learned && b % kLateOneIn == kLateOneIn - 1) {
      first = static_cast<int>(steps * square(own.uniform()));
    }
    if (first > 0) {  // where the guide has got to, or where a disturbance might throw it
      roll_out(system_, 0, first, x,
               [&](int k, ConstBlock state, Block u) { guide.feedback->control_at(system_.time().time(k), state, u); });
      Lanes share;
      for (int lane = 0; lane < kLanes; ++lane) share[lane] = square(std::max(0.0, own.uniform(-0.5, 1)));
      for (int i = 0; !guide.corrects && i < x.size(); ++i)
        x[i] += share * system_.space().difference(i, states.block(b - 1)[i], x[i]);
    }
    const bool is_from_sample = first == 0;
    first = system_.horizon().piece_at(first);
    const Block controls = scratch.take((steps - first) * system_.controls());
    discrete::OpenLoopSearch search(system_, optimiser_, first, x, controls, scratch.take(x.size()));
    const Lanes guided = search_from(guide, own.fork("search"), search).cost;
    const Lanes gap = (guided - search.best().cost) / abs(search.best().cost);
    const int place = b * kLanes * per_path;
    // To drop the paths of a hard problem that have not converged would drop its hardest states.
    const Mask is_usable = is_smooth(guide) ? search.best().converged : is_finite(search.best().cost);
    const Mask is_kept = keep_points(first, x, controls, is_usable, own, per_path, place, points);
    for (int lane = 0; lane < states.used_lanes(b); ++lane) {
      kept[b * kLanes + lane] = is_kept[lane] ? 1 : 0;
      if (is_from_sample && points[place + lane * per_path].path_cost > 0)
        regret[b * kLanes + lane] = gap[lane] < 5 ? std::max(0.0, gap[lane]) : 5;
    }
  });
  points.gather(workers_);
  add_over_ranks(kept, workers_);
  add_over_ranks(regret, workers_);
  return {std::move(points), states.count() - static_cast<int>(kept.sum()), regret};
}

PathSolver::Solved PathSolver::solve_all(const Batch& states, const Guide& guide, const Random& random,
                                         const System* judged_on) const {
  Vector costs = Vector::Zero(states.count());
  Vector excesses = Vector::Zero(states.count());
  const auto plain = (judged_on != nullptr ? *judged_on : system_).with_fixed_penalty(0, 0);
  const int m = system_.controls();
  for_own_blocks(states, workers_, [&](int b) {
    Scratch scratch;
    const Block controls = scratch.take(system_.time().steps * m);
    discrete::OpenLoopSearch search(system_, optimiser_, 0, states.block(b), controls, scratch.take(system_.states()));
    search_from(guide, random.fork(b), search);
    const TerminalCost terminal(plain->cost());
    const discrete::Solution best =
        discrete::try_policy(Shooting(*plain, 0, plain->time().steps, terminal), scratch.copy(states.block(b)),
                             [&](int k, ConstBlock /*x*/, Block u) { u.assign(controls.slice(k * m, m)); });
    for (int lane = 0; lane < states.used_lanes(b); ++lane) {
      costs[b * kLanes + lane] = best.cost[lane] < system_.setup().failure_cost ? best.cost[lane] : kInfinity;
      excesses[b * kLanes + lane] = best.excess[lane];
    }
  });
  add_over_ranks(costs, workers_);
  add_over_ranks(excesses, workers_);
  return {costs, excesses};
}

Vector PathSolver::optimal_costs(const Batch& states, const Guide& guide, const Random& random) const {
  const auto [costs, excesses] = solve_all(states, guide, random);
  return (excesses.array() > kFeasibleExcess).select(kInfinity, costs);
}

}  // namespace bellman::paths
