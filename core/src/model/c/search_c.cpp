// The twin in C of Greedy::from_value: a step of rk4 with its adjoint, and projected Newton steps on the control.

#include <fmt/format.h>

#include "bellman/model/greedy.hpp"
#include "model/c/equations.hpp"

namespace bellman {
namespace {

/// real f(double t, const real *x, const real *u, real *rates): returns l.
std::string write_rates(CSource& source) {
  const System& system = source.system();
  std::vector<std::string> inputs{"(real)t"};
  std::vector<std::string> targets;
  add_entries(inputs, "x", system.states());
  add_entries(inputs, "u", system.controls());
  add_entries(targets, "rates", system.states());
  targets.emplace_back("cost");
  const Recording rates =
      record(system.states() + system.controls(), system.states() + 1,
             [&](In<Traced> point, Out<Traced> result) { system.problem().trace_rates_and_cost(point, result); });
  return source.function("real rates_and_cost(double t, const real *x, const real *u, real *rates)", R"(
  real cost;$statements
  return cost;)",
                         {{"statements", rates.write_c(source, inputs, targets)}});
}

/// void f(double t, const real *x, const real *u, const real *seed, real *in_x, real *in_u): writes the gradient of
/// seed' (f, l) in x, and adds that in u.
std::string write_adjoint(CSource& source) {
  const System& system = source.system();
  const int d = system.states();
  const int n = d + system.controls();
  std::vector<std::string> inputs{"(real)t"};
  std::vector<std::string> targets;
  add_entries(inputs, "x", d);
  add_entries(inputs, "u", system.controls());
  add_entries(inputs, "seed", d + 1);
  add_entries(targets, "all", 1 + n);
  Recording adjoint = record(n + d + 1, 1, [&](In<Traced> point, Out<Traced> result) {
                        std::vector<Traced> rates(d + 1, 0.0);
                        system.problem().trace_rates_and_cost(point.slice(0, n), {rates.data(), d + 1});
                        for (int i = 0; i <= d; ++i) result[0] += point[n + i] * rates[i];
                      }).with_gradient(n + d + 1);
  adjoint.outputs.resize(1 + n);
  return source.function(
      "void pull_back(double t, const real *x, const real *u, const real *seed, real *in_x, real *in_u)", R"(
  real all[1 + STATES + CONTROLS];$statements
  for (int i = 0; i < STATES; ++i) in_x[i] = all[1 + i];
  for (int j = 0; j < CONTROLS; ++j) in_u[j] += all[1 + STATES + j];)",
      {{"statements", adjoint.write_c(source, inputs, targets)}});
}

/// real f(int k, const real *x, const real *u, real *slope): the cost of step k plus the next value.
std::string write_objective(CSource& source, const std::string& next_value) {
  const System& system = source.system();
  const TimeGrid& time = system.time();
  std::string remember;
  std::string forget;
  for (int n = 0; n < std::ssize(system.setup().previous); ++n) {
    const int i = system.setup().first_previous() + n;
    remember += fmt::format("\n  next[{}] = u[{}];", i, system.setup().previous[n]);
    forget += fmt::format("\n  slope[{1}] += costate[{0}];\n  costate[{0}] = 0;", i, system.setup().previous[n]);
  }
  // A stationary value does not know of the time, and so not of the discount.
  const std::string later =
      CSource::fill(R"(
  for (int i = 0; i < STATES; ++i) next[i] = y[i];$remember
  cost += $discount * $next_value((k + 1) * TIME_STEP, next, costate, unused);
  for (int i = 0; i < STATES; ++i) costate[i] *= $discount;
  for (int j = 0; j < CONTROLS; ++j) slope[j] = 0;$forget)",
                    {{"remember", remember},
                     {"forget", forget},
                     {"next_value", next_value},
                     {"discount", source.number(system.is_infinite() ? system.discount(time.step) : 1)}});
  constexpr const char* kHead = "real objective(int k, const real *x, const real *u, real *slope)";
  if (system.setup().is_discrete()) {
    return source.function(kHead, R"(
  real y[STATES], next[STATES], costate[STATES + 1], unused[CONTROLS], cost = $rates(k, x, u, y);
  for (int i = 0; i < STATES; ++i) y[i] += x[i];$later
  costate[STATES] = 1;
  $pull_back(k, x, u, costate, y, slope);
  return cost;)",
                           {{"rates", write_rates(source)}, {"pull_back", write_adjoint(source)}, {"later", later}});
  }
  return source.function(kHead, R"(
  static const real nodes[4] = {0, (real)0.5, (real)0.5, 1}, sixths[4] = {1, 2, 2, 1};
  const double h = TIME_STEP / $substeps, end = (k + 1) * TIME_STEP;
  real stages[$substeps][4][STATES], y[STATES], rates[STATES], costate[STATES], pulled[STATES], total[STATES];
  real seed[STATES + 1] = {0}, next[STATES], unused[CONTROLS], cost = 0;
  for (int i = 0; i < STATES; ++i) y[i] = x[i];
  for (int j = 0; j < $substeps; ++j) {
    for (int s = 0; s < 4; ++s) {
      real running;
      for (int i = 0; i < STATES; ++i) stages[j][s][i] = s ? stages[j][0][i] + nodes[s] * (real)h * rates[i] : y[i];
      running = $rates(k * TIME_STEP + (j + (double)nodes[s]) * h, stages[j][s], u, rates);
      if (s == 0) cost += (real)(j ? h : h / 2) * running;
      for (int i = 0; i < STATES; ++i) y[i] += sixths[s] * (real)(h / 6) * rates[i];
    }
  }
  cost += (real)(h / 2) * $rates(end, y, u, rates);$later
  seed[STATES] = (real)(h / 2);
  $pull_back(end, y, u, seed, pulled, slope);
  for (int i = 0; i < STATES; ++i) total[i] = costate[i] + pulled[i];
  for (int j = $substeps - 1; j >= 0; --j) {
    for (int i = 0; i < STATES; ++i) costate[i] = total[i];
    for (int s = 3; s >= 0; --s) {
      for (int i = 0; i < STATES; ++i)
        seed[i] = (real)h * (sixths[s] / 6 * costate[i] + (s < 3 ? nodes[s + 1] * pulled[i] : 0));
      seed[STATES] = (real)(s ? 0 : j ? h : h / 2);
      $pull_back(k * TIME_STEP + (j + (double)nodes[s]) * h, stages[j][s], u, seed, pulled, slope);
      for (int i = 0; i < STATES; ++i) total[i] += pulled[i];
    }
  }
  return cost;)",
                         {{"substeps", time.substeps},
                          {"rates", write_rates(source)},
                          {"pull_back", write_adjoint(source)},
                          {"later", later}});
}

}  // namespace

bool discrete::Greedy::can_write_search() const {
  if (system_.time().integrator != Integrator::rk4 || system_.constraints() > 0 || system_.inset() > 0) return false;
  if (system_.setup().is_discrete() && system_.noises() > 0) return false;
  bool is_traced = false;
  record(system_.states() + system_.controls(), system_.states() + 1, [&](In<Traced> point, Out<Traced> result) {
    is_traced = system_.problem().trace_rates_and_cost(point, result);
  });
  return is_traced;
}

std::string discrete::Greedy::write_search_c(CSource& source, const std::string& next_value) const {
  if (!can_write_search())
    throw InputError(
        "it searches for each control, and that has a form in C only for formulas under rk4, without constraints, held "
        "signals or noise in an update. "
        "Export paths, or train it with a shorter time.step and feedback = \"gradient\".");
  return source.function("void search(int k, const real *x, const real *limits, real *u)", R"(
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
                         {{"objective", write_objective(source, next_value)},
                          {"steady", source.matrix(system_.steady().control)},
                          {"scales", source.matrix(system_.scales().controls)},

                          {"offset", source.number(source.is_single() ? 1e-2 : 1e-6)},
                          {"least", source.number(source.is_single() ? 1e-2 : 1e-5)}});
}

}  // namespace bellman
