#pragma once

#include <optional>
#include <span>
#include <tuple>

#include "bellman/optimise/optimiser.hpp"

/// Eight solves rarely end together. So a lane whose solve has ended takes over one that waits, and the work goes with
/// the mean number of iterations and not with the largest.
namespace bellman {

using discrete::only_lane;
using discrete::PathSolve;

inline void copy_lane(const Lanes& source, int from, Lanes& target, int to) { target[to] = source[from]; }
inline void copy_lane(const Mask& source, int from, Mask& target, int to) {
  target = source[from] ? target | only_lane(to) : target & !only_lane(to);
}
inline void copy_lane(ConstBlock source, int from, Block target, int to) {
  for (int i = 0; i < target.size(); ++i) target[i][to] = source[i][from];
}
template <class... Parts>
void copy_lane(const std::tuple<Parts...>& source, int from, const std::tuple<Parts...>& target, int to) {
  [&]<std::size_t... kIndex>(std::index_sequence<kIndex...>) {
    (copy_lane(std::get<kIndex>(source), from, std::get<kIndex>(target), to), ...);
  }
  (std::index_sequence_for<Parts...>{});
}

inline auto parts_of(OptimalControls& found) {
  return std::tie(found.cost, found.converged, found.residual, found.excess, found.is_minimum);
}

/// As the block of a single state is. It then needs one lane, and leaves seven to other starts.
inline bool is_one_problem(const PathSolve& solve) {
  const auto is_uniform = [](const Lanes& entry) { return !any(entry != Lanes(entry[0])); };
  return std::ranges::all_of(solve.x, is_uniform) && std::ranges::all_of(solve.controls, is_uniform) &&
         (solve.duals == nullptr || solve.duals->multipliers.empty());
}

/// Where the solve in a lane came from.
struct LaneOrigin {
  PathSolve* solve;
  int lane;  ///< Or -1 for all.

  void receive(auto& solver, int from) const {
    for (int to = 0; to < kLanes; ++to) {
      if (to == lane || lane < 0) solver.deliver(from, *solve, to);
    }
  }
};

/// A Solver starts on a block when it is made, from (solve, arguments...). It has `active`, the lanes that are under
/// way; `iterate()`; `lane_state()`, a tuple of all that differs between lanes; and `deliver(lane, solve, to)`.
template <class Solver> void solve_with_refill(std::span<PathSolve> solves, const auto&... arguments) {
  const auto start = [&](std::optional<Solver>& solver, PathSolve& solve) {
    const bool is_one = solves.size() > 1 && is_one_problem(solve);
    solver.emplace(solve, arguments...);
    if (is_one) solver->active = solver->active & only_lane(0);
    return is_one;
  };
  if (solves.empty()) return;
  std::optional<Solver> running;
  std::optional<Solver> waiting;
  std::array<LaneOrigin, kLanes> origins{};
  bool is_one = start(running, solves[0]);
  for (int lane = 0; lane < kLanes; ++lane) origins[lane] = {solves.data(), is_one ? -1 : lane};

  for (std::size_t started = 1;;) {
    for (int lane = 0; lane < kLanes; ++lane) {
      if (running->active[lane]) continue;
      while (!(waiting && any(waiting->active)) && started < solves.size()) is_one = start(waiting, solves[started++]);
      if (!waiting || !any(waiting->active)) break;
      int from = 0;
      while (!waiting->active[from]) ++from;
      copy_lane(waiting->lane_state(), from, running->lane_state(), lane);
      waiting->active = waiting->active & !only_lane(from);
      origins[lane] = {&solves[started - 1], is_one ? -1 : from};
    }
    const Mask before = running->active;
    if (!any(before)) return;
    running->iterate();
    for (int lane = 0; lane < kLanes; ++lane) {
      if (before[lane] && !running->active[lane]) origins[lane].receive(*running, lane);
    }
  }
}

}  // namespace bellman
