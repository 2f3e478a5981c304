// The twin in C of the switching planner. After the relaxed planner's own numbers, w has four sequences of controls:
// the plan, the one that a search stands at, its trial, and the relaxed ones. Then comes the state that the plan
// expects.
#include <bellman/c/scheduled_law.hpp>
#include <bellman/c/stage.hpp>

#include "bellman/methods/switching.hpp"

namespace bellman::discrete {
namespace {

constexpr std::string_view kMerit = R"(
  real z[STATES + CONTROLS], end[STATES + CONTROLS], h[$all + 1], cost = 0, excess = 0;
  for (int i = 0; i < STATES; ++i) end[i] = x[i];
  for (int k = first; k < $steps; ++k, controls += CONTROLS) {
    for (int i = 0; i < STATES + CONTROLS; ++i) z[i] = i < STATES ? end[i] : controls[i - STATES];
    cost += $advance(k, z, end);
    $constraints((real)(k + 1) * TIME_STEP, end, h);
    for (int c = 0; c < (k + 1 < $steps ? $along : $all); ++c) {
      const real own = c < $inequalities ? h[c] : MATH(fabs)(h[c]);
      if (own > excess) excess = own;
    }
    $remember(end);
  }
  cost += $final_cost(end, z);
  *is_infeasible = excess > $kept_excess;
  if (*is_infeasible) cost += $cost_scale * ((real)0.05 + $price * excess);
  return isfinite(cost) ? cost : INFINITY;)";

constexpr std::string_view kDraw = R"(
  *seed = (*seed * 1664525 + 1013904223) & 0xffffffffUL;
  return (int)((*seed >> 16) * (unsigned long)count >> 16);)";

constexpr std::string_view kMoveSwitches = R"(
  const int own = $draw(seed, $switched_count), j = $switched[own], choices = $first_choice[own + 1] - $first_choice[own];
  const int kind = $draw(seed, only_shifts ? 6 : 8), place = $draw(seed, count), size = $draw(seed, 4) ? 1 : 2, shift = $draw(seed, 2) ? size : -size;
  const int length = 1 + $draw(seed, 1 + $draw(seed, 1 + count / 5)), turn = 1 + $draw(seed, choices - 1);
  int first = place, last;
  for (int e = 0; e < count * CONTROLS; ++e) trial[e] = old[e];
  old += j, trial += j;
  while (first < count && (first == 0 || old[first * CONTROLS] == old[(first - 1) * CONTROLS])) ++first;
  last = kind == 5 ? count : first;
  for (int more = kind < 2 ? 0 : kind == 4 ? 3 : 1; more > 0 && last < count; --more) {
    for (++last; last < count && old[last * CONTROLS] == old[(last - 1) * CONTROLS];) ++last;
  }
  if (kind == 7 || first == count) {
    const real *values = $choices + $first_choice[own];
    int now = 0;
    while (now + 1 < choices && values[now] != old[place * CONTROLS]) ++now;
    for (int n = place; n < place + length && n < count; ++n) trial[n * CONTROLS] = values[(now + turn) % choices];
  } else if (kind == 6) {
    for (int n = first; n < last; ++n) trial[n * CONTROLS] = old[(first - 1) * CONTROLS];
  } else {
    for (int n = first + (shift < 0 ? shift : 0); n < last + (shift > 0 ? shift : 0) && n < count; ++n) {
      const int from = CLAMP(n - shift, first - 1, last < count ? last : count - 1);
      if (n >= 0) trial[n * CONTROLS] = old[from * CONTROLS];
    }
  })";

constexpr std::string_view kSearchSwitches = R"(
  const int count = $steps - first;
  real *current = w + $plan + $size, *trial = current + $size;
  int unused;
  real own = $merit(first, x, current, &unused);
  for (int n = 0; n <= moves; ++n) {
    const real left = 1 - (real)n / (real)(moves + 1);
    real found;
    for (int e = 0; own < lowest && e < count * CONTROLS; ++e) w[$plan + e] = current[e];
    if (own < lowest) lowest = own;
    $move_switches(seed, n < shifts, count, current, trial);
    found = $merit(first, x, trial, &unused);
    if (!(found <= own + slack * left * left * MATH(fabs)(own))) continue;
    own = found;
    for (int e = 0; e < count * CONTROLS; ++e) current[e] = trial[e];
  }
  return lowest;)";

constexpr std::string_view kRoundRelaxed = R"(
  real lag[CONTROLS] = {0}, wanted[CONTROLS];
  for (int e = 0; e < count * CONTROLS; e += CONTROLS) {
    for (int j = 0; j < CONTROLS; ++j) wanted[j] = controls[e + j] = relaxed[e + j];
    if (e == 0) $round(controls);
    for (int n = 0; n < $switched_count; ++n) {
      const int j = $switched[n];
      if (e > 0) controls[e + j] = controls[e + j - CONTROLS];
      lag[j] += relaxed[e + j] - controls[e + j];
      wanted[j] += (lag[j] > 0 ? (real)0.499 : (real)-0.499) * $gaps[n];
    }
    $round(wanted);
    for (int n = 0; n < $switched_count; ++n) {
      const int j = $switched[n];
      if (MATH(fabs)(lag[j]) <= dwell * $gaps[n] && MATH(fabs)(relaxed[e + j] - controls[e + j]) <= (real)0.99 * $gaps[n]) continue;
      lag[j] += controls[e + j] - wanted[j];
      controls[e + j] = wanted[j];
    }
  })";

// The marks say whether there is a plan, its first step, and the steps since the last relaxed solve.
constexpr std::string_view kSwitchingPlan = R"(
  const int first = $is_infinite || k < 0 ? 0 : k < $steps ? (int)k : $steps - 1, count = $steps - first;
  real *plan = w + $plan, *current = plan + $size, *relaxed = plan + 3 * $size, *expected = plan + 4 * $size;
  real z[STATES + CONTROLS], end[STATES + CONTROLS], lowest = INFINITY;
  const int is_first = marks[0] == 0 || (!$is_infinite && marks[1] + 1 != first);
  const int relaxes = is_first || marks[2] >= $steps / 4;
  const int moves = (int)((long)$moves * max_iterations / $iterations / (is_first ? 2 : relaxes ? 4 : 16));
  unsigned long seed = (unsigned long)k;
  long own_marks[$marks] = {0};
  int is_off = is_first || $is_always_off || ($is_infinite && relaxes), is_infeasible;
  for (int i = 0; !is_first && i < STATES; ++i) is_off |= MATH(fabs)(x[i] - expected[i]) > (real)1e-4 * $scales[i];
  for (int e = 0; !is_first && e < (count - $is_infinite) * CONTROLS; ++e) plan[e] = plan[e + CONTROLS];
  if (is_off && relaxes) {
    for (int i = 0; i < STATES; ++i) end[i] = x[i];
    for (int n = 0; n < count; ++n) {
      for (int i = 0; i < STATES; ++i) z[i] = end[i];
      $relaxed_plan(w, own_marks, first + n, z, z + STATES, max_iterations);
      for (int j = 0; j < CONTROLS; ++j) relaxed[n * CONTROLS + j] = z[STATES + j];
      $advance(first + n, z, end);
      $remember(end);
    }
  }
  for (int start = is_first ? 0 : -1; is_off && start < (relaxes ? $dwell_count : 0); ++start) {
    const int own = start < 0 ? moves : moves / $dwell_count;
    if (start >= 0) $round_relaxed(count, $dwells[start], relaxed, current);
    for (int e = 0; (start < 0 || (start == 0 && is_first)) && e < count * CONTROLS; ++e) {
      if (start < 0) current[e] = plan[e];
      else plan[e] = current[e];
    }
    lowest = $search_switches(w, &seed, first, x, own, start < 0 ? 0 : 3 * own / 4, 0, lowest);
  }
  for (int e = 0; is_first && e < count * CONTROLS; ++e) current[e] = plan[e];
  if (is_first) $search_switches(w, &seed, first, x, moves, 0, (real)0.5 / $steps, lowest);

  for (int i = 0; i < STATES + CONTROLS; ++i) z[i] = i < STATES ? x[i] : plan[i - STATES];
  $advance(first, z, end);
  $remember(end);
  for (int i = 0; i < STATES; ++i) expected[i] = end[i];
  for (int j = 0; j < CONTROLS; ++j) u[j] = plan[j];
  marks[0] = 1;
  marks[1] = first;
  marks[2] = relaxes ? 0 : marks[2] + 1;
  if (!isfinite($merit(first, x, plan, &is_infeasible))) return STATUS(FAILED);
  return is_infeasible ? STATUS(INFEASIBLE) : STATUS(OK);)";

}  // namespace

PlannerInC write_switching_c(CSource& source, const PlannerInC& relaxed, int moves) {
  const System& system = source.system();
  const Setup& setup = system.setup();
  std::vector<int> switched;
  std::vector<int> first_choice{0};
  std::vector<double> choices;
  std::vector<double> gaps;
  for (int j = 0; j < system.controls(); ++j) {
    const std::span<const double> own = system.control_set().choices_of(j);
    if (own.empty()) continue;
    switched.push_back(j);
    choices.insert(choices.end(), own.begin(), own.end());
    first_choice.push_back(static_cast<int>(choices.size()));
    gaps.push_back((own.back() - own.front()) / static_cast<double>(own.size() - 1));
  }
  if (std::ssize(switched) < system.controls())
    throw InputError(
        "it solves for the continuous controls again with each switching that it tries, which has no form in C. Export "
        "a learned law.");
  const std::int64_t size = std::int64_t{system.time().steps} * system.controls();
  const StageInC stage(source);
  std::vector<CSource::Field> fields{{"plan", relaxed.numbers},
                                     {"size", size},
                                     {"steps", system.time().steps},
                                     {"is_infinite", system.is_infinite() ? 1 : 0},
                                     {"is_always_off", setup.forecasts.empty() ? 0 : 1},
                                     {"all", system.constraints()},
                                     {"along", std::ssize(setup.constraints)},
                                     {"inequalities", system.constraints() - std::ssize(setup.terminal_equalities)},
                                     {"advance", stage.advance()},
                                     {"constraints", stage.constraints()},
                                     {"remember", stage.remember()},
                                     {"final_cost", write_final_cost_c(source)},
                                     {"kept_excess", source.number(source.is_single() ? 1e-4 : kKeptExcess)},
                                     {"cost_scale", source.number(system.scales().cost)},
                                     {"price", source.number(SwitchingSearch::kPriceOfExcess)},
                                     {"scales", source.matrix(system.scales().states)},
                                     {"switched", source.integers(switched)},
                                     {"switched_count", std::ssize(switched)},
                                     {"first_choice", source.integers(first_choice)},
                                     {"choices", source.numbers(choices)},
                                     {"gaps", source.numbers(gaps)},
                                     {"round", source.round()},
                                     {"dwells", source.numbers(SwitchingSearch::kDwells)},
                                     {"dwell_count", std::ssize(SwitchingSearch::kDwells)},
                                     {"relaxed_plan", relaxed.function},
                                     {"marks", PlannerInC::kMarks},
                                     {"moves", moves},
                                     {"iterations", std::max(1, relaxed.max_iterations)}};
  source.add(fields, "real merit(int first, const real *x, const real *controls, int *is_infeasible)", kMerit);
  source.add(fields, "int draw(unsigned long *seed, int count)", kDraw);
  source.add(fields,
             "void move_switches(unsigned long *seed, int only_shifts, int count, const real *old, real *trial)",
             kMoveSwitches);
  source.add(fields,
             "real search_switches(real *w, unsigned long *seed, int first, const real *x, int moves, int shifts, real "
             "slack, real "
             "lowest)",
             kSearchSwitches);
  source.add(fields, "void round_relaxed(int count, real dwell, const real *relaxed, real *controls)", kRoundRelaxed);
  return {
      source.add(fields, "int switching_plan(real *w, long *marks, long k, const real *x, real *u, int max_iterations)",
                 kSwitchingPlan),
      relaxed.numbers + 4 * size + system.states(), relaxed.max_iterations};
}

}  // namespace bellman::discrete
