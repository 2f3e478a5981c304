#pragma once

#include <string_view>

/// What the planner in C adds for a free final time. It is written for the timed system, whose last control is the
/// length, and whose states hold the clock and the timer. After the planner's own numbers, w has the best stretched
/// controls, and then the time that is left. The first mark is the number of steps in the plan.
namespace bellman::mpc::code {

/// int f(real *w, int count, const real *z, int iterations): solves from the controls of the first rows.
inline constexpr std::string_view kAttempt = R"(
  for (int n = 0; n <= count; ++n) {
    for (int i = $n; i < $row; ++i) w[n * $row + i] = 0;
    for (int i = 0; i < STATES; ++i) w[n * $row + i] = 0;
  }
  w[$inside] = w[$detour] = w[$weight] = 0;
  $reweigh(w, $first_weight);
  w[$cost] = $follow(w, $steps - count, count, count, z, 0);
  return $solve(w, $steps - count, count, count, STATUS(OK), z, iterations);)";

/// int f(real *w, real *z, int most, int iterations): the best stretched path from the nearest kept ones, spread over
/// the first rows. It returns their number.
inline constexpr std::string_view kStretch = R"(
  real *best = w + $numbers, lowest = INFINITY, beyond = -1, span;
  int count;
  z[$timer] = 0;
  for (int tries = 0; tries < $kept && (tries < 2 || (tries < 6 && lowest > 1000 * $cost_scale)); ++tries) {
    const real *near = $kept_paths;
    real least = INFINITY;
    for (const real *path = near; path < $kept_paths + $kept * $kept_size; path += $kept_size) {
      real distance = 0;
      for (int i = 0; i < $clock; ++i) distance += (z[i] - path[i]) * (z[i] - path[i]) / ($scales[i] * $scales[i]);
      if (distance > beyond && distance < least) least = distance, near = path;
    }
    beyond = least;
    for (int e = 0; e < $stretched * CONTROLS; ++e) {
      const int n = e / CONTROLS, j = e % CONTROLS;
      w[n * $row + STATES + j] = j + 1 < CONTROLS ? near[$clock + 1 + n * (CONTROLS - 1) + j] : n ? (real)0.5 : near[$clock];
    }
    if ($attempt(w, $stretched, z, iterations) >= STATUS(INFEASIBLE)) w[$cost] = 1000000 * $cost_scale;
    if (tries > 0 && !(w[$cost] < lowest)) continue;
    lowest = w[$cost];
    for (int e = 0; e < $stretched * CONTROLS; ++e) best[e] = w[e / CONTROLS * $row + STATES + e % CONTROLS];
  }
  span = best[CONTROLS - 1] * $steps_in_a_stretch;
  count = $stretched * span < (real)most ? 1 + (int)($stretched * span) : most;
  for (int e = 0; e < count * CONTROLS; ++e) {
    const real piece = ((real)(e / CONTROLS) + (real)0.5) / span;
    const int j = e % CONTROLS;
    w[e / CONTROLS * $row + STATES + j] = j + 1 < CONTROLS ? best[(piece < $stretched ? (int)piece : $stretched - 1) * CONTROLS + j] : (real)0.5;
  }
  return count;)";

/// PlannerInC::function, for the real states and controls.
inline constexpr std::string_view kTimedPlan = R"(
  const int now = k < 0 ? 0 : k < $real_steps ? (int)k : $real_steps - 1, most = $real_steps - now;
  const int is_first = marks[0] < 2 || marks[1] + 1 != now;
  real z[STATES];
  int count = (int)marks[0] - 1, status = STATUS(FAILED);
  for (int i = 0; i < STATES - 2; ++i) z[i < $clock ? i : i + 2] = x[i];
  z[$clock] = (real)now * $real_step;
  for (long e = 0; !is_first && e < (count + 1L) * $row; ++e) w[e] = w[e + $row];
  for (int is_fresh = is_first; is_fresh < 2; ++is_fresh) {
    if (is_fresh) count = $stretch(w, z, most, max_iterations);
    z[$timer] = -1;
    for (int tries = 0, change = 0; tries < 8; ++tries) {
      real *last = w + (count - 1) * $row + STATES;
      status = $attempt(w, count, z, max_iterations);
      /* Near its end a plan has too few steps left to mend a slight miss. */
      if (status == STATUS(INFEASIBLE) && !is_fresh && change == 0 && $multipliers(w, $steps - count, count, 0) < $slight_miss) is_fresh = 2;
      if (is_fresh == 2 || tries == 7) break;
      if ((status >= STATUS(INFEASIBLE) || (last[CONTROLS - 1] > (real)0.999 && change >= 0)) && count < most) {
        for (int j = 0; j < CONTROLS; ++j) last[$row + j] = last[j];
        if (change < 0) tries = 6;
        count += change = 1;
      } else if (status < STATUS(INFEASIBLE) && last[CONTROLS - 1] < (real)0.001 && change <= 0 && count > 1) {
        count += change = -1;
      } else {
        break;
      }
    }
    if (status < STATUS(INFEASIBLE)) break;
  }
  marks[0] = status == STATUS(FAILED) ? 0 : count;
  marks[1] = now;
  for (int j = 0; j + 1 < CONTROLS; ++j) u[j] = w[STATES + j];
  w[$numbers + $stretched * CONTROLS] = ((real)(count - 1) + w[(count - 1) * $row + STATES + CONTROLS - 1]) * $real_step;
  return status;)";

}  // namespace bellman::mpc::code
