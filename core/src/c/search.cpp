// The twin in C of Greedy::from_value: projected Newton steps on the control.

#include <fmt/format.h>

#include "bellman/c/stage.hpp"
#include "bellman/model/greedy.hpp"

namespace bellman {
namespace {

/// real f(int k, const real *x, const real *u, real *slope): the cost of step k plus the next value.
std::string write_objective(CSource& source, const std::string& next_value) {
  const System& system = source.system();
  const discrete::StageInC stage(source);
  std::string forget;
  for (int n = 0; n < std::ssize(system.setup().previous); ++n) {
    forget += fmt::format("\n  slope[{1}] += costate[{0}];\n  costate[{0}] = 0;", system.setup().first_previous() + n,
                          system.setup().previous[n]);
  }
  // A stationary value does not know of the time, and so not of the discount.
  return source.function("real objective(int k, const real *x, const real *u, real *slope)", R"(
  real z[$n], end[$n], jacobian[(STATES + 1) * $n], costate[STATES], unused[CONTROLS], cost;
  for (int i = 0; i < $n; ++i) z[i] = i < STATES ? x[i] : u[i - STATES];
  cost = $linearise(k, z, end, jacobian);
  $remember(end);
  cost += $discount * $next_value((k + 1) * TIME_STEP, end, costate, unused);
  for (int i = 0; i < STATES; ++i) costate[i] *= $discount;
  for (int j = 0; j < CONTROLS; ++j) slope[j] = jacobian[STATES * $n + STATES + j];$forget
  for (int j = 0; j < CONTROLS; ++j) {
    for (int i = 0; i < STATES; ++i) slope[j] += costate[i] * jacobian[i * $n + STATES + j];
  }
  return cost;)",
                         {{"n", system.states() + system.controls()},
                          {"linearise", stage.linearise()},
                          {"remember", stage.remember()},
                          {"forget", forget},
                          {"next_value", next_value},
                          {"discount", source.number(system.horizon().worth(system.time().step))}});
}

}  // namespace

bool discrete::Greedy::can_write_search() const {
  if (!system_.scheme().is_explicit() || system_.constraints() > 0 ||
      (system_.inset() > 0 && !system_.control_set().has_choices()))
    return false;
  if (system_.setup().is_discrete() && system_.noises() > 0) return false;
  return system_.definition().problem_graph() != nullptr || system_.definition().traces_time();
}

std::string discrete::Greedy::write_search_c(CSource& source, const std::string& next_value) const {
  if ((system_.setup().is_discrete() && system_.noises() > 0) || system_.constraints() > 0)
    throw InputError(
        "it searches for each control, and that has no form in C with constraints or with noise in an update. "
        "Export paths or mpc, or train it with a shorter time.step and feedback = \"gradient\".");
  const std::string objective = write_objective(source, next_value);
  std::string search = source.function("void search(int k, const real *x, const real *limits, real *u)", R"(
  real slope[CONTROLS], trial[CONTROLS], trial_slope[CONTROLS], bend[CONTROLS][CONTROLS], move[CONTROLS], cost = NAN;
  for (int start = 0; start < 3 && !isfinite(cost); ++start) {
    for (int j = 0; j < CONTROLS; ++j) {
      const real own = $steady[j] + (real)(start == 1 ? -2 : start) * $scales[j];
      u[j] = trial[j] = CLAMP(own, limits[2 * j], limits[2 * j + 1]);
    }
    cost = $objective(k, x, u, slope);
  }
  for (int n = 2; n < 42 && !isfinite(cost); ++n) { /* ever nearer to either limit */
    for (int j = 0; j < CONTROLS; ++j) {
      const real limit = limits[2 * j + n % 2];
      u[j] = trial[j] = limit + ($steady[j] - limit) / (real)(1L << n / 2);
    }
    cost = $objective(k, x, u, slope);
  }
  for (int j = 0; !isfinite(cost) && j < CONTROLS; ++j) u[j] = NAN;
  for (int step = 0, has_moved = isfinite(cost); has_moved && step < 20; ++step) {
    real length = 1, change = 1, size = 0;
    for (int j = 0; j < CONTROLS; ++j) {
      const real offset = (u[j] + $offset * $scales[j] > limits[2 * j + 1] ? -$offset : $offset) * $scales[j];
      trial[j] = u[j] + offset;
      $objective(k, x, trial, trial_slope);
      trial[j] = u[j];
      move[j] = 0;
      for (int i = 0; i < CONTROLS; ++i) bend[j][i] = (trial_slope[i] - slope[i]) / offset;
    }
    /* The Newton step within the bounds, by projected Gauss-Seidel. */
    for (int pass = 0; pass < 200 && change > $least * size; ++pass) {
      change = size = 0;
      for (int j = 0; j < CONTROLS; ++j) {
        const real reach = 4 * $scales[j] + MATH(fabs)(u[j] - $steady[j]);
        real own = slope[j];
        for (int i = 0; i < CONTROLS; ++i) own += i == j ? 0 : bend[j][i] * move[i];
        own = own == 0 ? 0 : -own / MATH(fabs)(bend[j][j]);
        own = CLAMP(own, -reach, reach);
        own = CLAMP(own, limits[2 * j] - u[j], limits[2 * j + 1] - u[j]);
        change += MATH(fabs)(own - move[j]) / $scales[j];
        size += MATH(fabs)(own) / $scales[j];
        move[j] = own;
      }
    }
    has_moved = 0;
    for (int j = 0; size <= $least && j < CONTROLS; ++j)
      u[j] = CLAMP(u[j] + move[j], limits[2 * j], limits[2 * j + 1]);
    for (int halvings = 0; size > $least && !has_moved && halvings < 10; ++halvings, length /= 2) {
      real trial_cost;
      for (int j = 0; j < CONTROLS; ++j) trial[j] = CLAMP(u[j] + length * move[j], limits[2 * j], limits[2 * j + 1]);
      trial_cost = $objective(k, x, trial, trial_slope);
      has_moved = trial_cost < cost;
      if (has_moved) cost = trial_cost;
    }
    for (int j = 0; has_moved && j < CONTROLS; ++j) {
      u[j] = trial[j];
      slope[j] = trial_slope[j];
    }
  })",
                                       {{"objective", objective},
                                        {"steady", source.matrix(system_.steady().control)},
                                        {"scales", source.matrix(system_.scales().controls)},

                                        {"offset", source.number(source.is_single() ? 1e-2 : 1e-6)},
                                        {"least", source.number(source.is_single() ? 1e-2 : 1e-5)}});
  if (!system_.control_set().has_choices()) return search;
  return source.function("void try_each(int k, const real *x, const real *limits, real *u)", R"(
  real own[2 * CONTROLS], trial[CONTROLS], slope[CONTROLS], lowest = INFINITY;
  for (int j = 0; j < CONTROLS; ++j) u[j] = NAN;
  for (int position = 0; position < $count; ++position) {
    real cost;
    for (int e = 0; e < 2 * CONTROLS; ++e) {
      const real fixed = $positions[position * CONTROLS + e / 2];
      own[e] = isnan(fixed) ? limits[e] : fixed;
    }
    $search(k, x, own, trial);
    cost = $objective(k, x, trial, slope);
    for (int j = 0; cost < lowest && j < CONTROLS; ++j) u[j] = trial[j];
    if (cost < lowest) lowest = cost;
  })",
                         {{"count", system_.control_set().positions()},
                          {"positions", source.positions()},
                          {"search", search},
                          {"objective", objective}});
}

}  // namespace bellman
