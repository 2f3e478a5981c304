// The twin in C of RigLoop.
#include "bellman/c/scheduled_law.hpp"
#include "bellman/control/rig.hpp"

namespace bellman::online {
namespace {

constexpr std::string_view kBeginLoop = R"(
  for (long e = 0; e < $numbers; ++e) w[e] = 0;
  for (int n = 0; n < $remembered; ++n) w[$known + $tunables + n] = previous ? previous[$previous[n]] : $idle[n];
  for (int e = 0; e < $delay * CONTROLS; ++e) w[$queue + e] = $steady[e % CONTROLS];
  for (int n = 0; n < $signals; ++n) {
    for (long e = 0; e < $ahead; ++e) w[$own + 2 + n * $ahead + e] = INFINITY;
  }
  w[$own] = NAN;
  $begin(w + $memory);)";

constexpr std::string_view kTakeForecast = R"(
  for (int e = 0; signal >= 0 && $signals - signal > 0 && count > 0 && e < $ahead; ++e) {
    real *own = w + $own + 2 + signal * $ahead + e;
    if (e < count && isfinite(values[e])) *own = values[e];
    else if (e > 0) *own = own[-1];
  })";

constexpr std::string_view kMoveTarget = R"(
  real z[$size], u[CONTROLS], next[$size], of_step[$size * ($size + CONTROLS)], goals[$outputs], misses[$outputs];
  real of_outputs[$outputs * $size], wanted[$free] = {0}, covariance[$free * $free] = {0}, row[$free];
  real *shift = w + $shift, longest = $longest_move;
  for (int i = 0; i < $size; ++i) z[i] = i < $own ? rest[i] / $units[i] + shift[i] : w[$memory + i];
  for (int j = 0; j < CONTROLS; ++j) u[j] = rest[STATES + j] + $scales[j] * shift[$own + j];
  $model_step(k, w + $known, z, u, next, of_step);
  $measure((real)k * TIME_STEP, rest, goals, 0);
  $surprise(k, w + $known, z, goals, misses, of_outputs);
  for (int i = 0; i < $free; ++i) covariance[i * ($free + 1)] = i < $own ? $state_variance : 1;
  for (int r = 0; r < $own + $held_count; ++r) {
    const int o = r < $own ? 0 : $held[r - $own];
    real slack = 0;
    for (int c = 0; c < $free; ++c) {
      if (r < $own) row[c] = of_step[r * ($size + CONTROLS) + (c < $own ? c : c - $own + $size)] - (real)(c == r);
      else row[c] = c < $own ? of_outputs[o * $size + c] : 0;
      slack += $slack * row[c] * row[c];
    }
    if (slack > 0) $absorb($free, row, shift, r < $own ? z[r] - next[r] : misses[o], slack, wanted, covariance);
  }
  for (int c = 0; c < $free; ++c) {
    if (!(MATH(fabs)(wanted[c] - shift[c]) <= longest) && !isnan(longest)) longest = MATH(fabs)(wanted[c] - shift[c]);
  }
  for (int c = 0; c < $free; ++c) shift[c] = isfinite(longest) ? shift[c] + (wanted[c] - shift[c]) * $longest_move / longest : 0;
  for (int j = 0; j < CONTROLS; ++j) {
    const real own = rest[STATES + j] + $scales[j] * shift[$own + j];
    shift[$own + j] = (CLAMP(own, $bounds[2 * j], $bounds[2 * j + 1]) - rest[STATES + j]) / $scales[j];
  })";

constexpr std::string_view kDecide = R"(
  const real *shift = w + $shift;
  real other[CONTROLS], left = NAN;
  int status;
  w[$own] -= TIME_STEP;
  for (int j = 0; j < CONTROLS; ++j) u[j] = $steady[j];
  if (k >= $steps || w[$has_ended] > 0) return STATUS(OK);
  for (int i = 0; i < $own; ++i) x[i] -= $units[i] * shift[i];
  for (int n = 0; n < $remembered; ++n) x[STATES - $remembered + n] -= $scales[$previous[n]] * shift[$own + $previous[n]];
  status = $law(plan, k, x, u, &left);
  w[$own] = left + $delay * TIME_STEP;
  w[$has_ended] = (real)(left <= TIME_STEP);
  if ($held_count == 0) return status;
  for (int j = 0; j < CONTROLS; ++j) other[j] = rest[STATES + j];
  if ($is_explicit) $law(plan, k, rest, other, &left);
  for (int j = 0; j < CONTROLS; ++j) {
    const real own = u[j] + $scales[j] * shift[$own + j] + rest[STATES + j] - other[j];
    u[j] = CLAMP(own, $bounds[2 * j], $bounds[2 * j + 1]);
  }
  return status;)";

constexpr std::string_view kLoopStep = R"(
  const int k = $is_infinite ? 0 : (int)(step < $steps ? step : $steps);
  real *forecast = w + $own + 1, *known = w + $known, *memory = w + $memory, *queue = w + $queue;
  real x[STATES], room[STATES + CONTROLS], ahead[$size], next[$size];
  const real *rest;
  int status, is_sound = 1, is_told = 1;
  forecast[0] = (real)k * TIME_STEP;
  for (int n = 0; n < $tunables; ++n) {
    if (tunables && isfinite(tunables[n])) known[n] = tunables[n];
    else if (step == 0) known[n] = $middle[$own + n], is_told = 0;
  }
  $state(memory, known, x);
  rest = $rest_at(x, room);
  for (int n = 0; n < $remembered; ++n) {
    if (isnan(known[$tunables + n])) known[$tunables + n] = rest[STATES + $previous[n]];
  }
  for (int e = 0; e < $memory_size; ++e) is_sound &= isfinite(memory[e]) != 0;
  if (!is_sound) $begin(memory);
  $normalise(memory);
  $correct(k, known, y, memory);
  $normalise(memory);
  for (int i = 0; i < $own; ++i) w[i] = $units[i] * memory[i];
  $move_target(w, k, rest);

  for (int i = 0; i < $size; ++i) ahead[i] = memory[i];
  for (int n = 0; n < $delay; ++n) {
    $model_step(k + n, known, ahead, queue + n * CONTROLS, next, 0);
    for (int i = 0; i < $size; ++i) ahead[i] = next[i];
  }
  $state(ahead, known, x);
  if ($is_infinite) forecast[0] = -$delay * TIME_STEP;
  status = $decide(w, plan, $is_infinite ? 0 : k + $delay, x, rest, u);
  if ($is_infinite) forecast[0] = 0;

  $predict(k, known, $delay > 0 ? queue : u, memory);
  for (int e = 0; e < $delay * CONTROLS; ++e) queue[e] = e < ($delay - 1) * CONTROLS ? queue[e + CONTROLS] : u[e % CONTROLS];
  for (int n = 0; n < $remembered; ++n) known[$tunables + n] = u[$previous[n]];
  for (long e = 1; e < $signals * $ahead; ++e) {
    if (e % $ahead > 0) forecast[e] = forecast[e + 1];
  }
  return is_told ? status : STATUS(BAD_INPUT);)";

/// The measured states as they are, and the model where one is missing.
EstimatorInC write_bridge(const Sensing& sensing, CSource& source) {
  const CSource::Fields fields{{"own", sensing.own()},
                               {"mean", source.matrix(sensing.first_mean())},
                               {"units", source.matrix(sensing.units())},
                               {"step", sensing.write_step_c(source)}};
  return {
      source.function("void begin(real *memory)", "\n  for (int i = 0; i < $own; ++i) memory[i] = $mean[i];", fields),
      source.function("void take(int k, const real *known, const real *y, real *memory)",
                      "\n  for (int i = 0; i < $own; ++i) memory[i] = isfinite(y[i]) ? y[i] / $units[i] : memory[i];",
                      fields),
      source.function("void bridge(int k, const real *known, const real *u, real *memory)", R"(
  real next[$own];
  $step(k, known, memory, u, next, 0);
  for (int i = 0; i < $own; ++i) memory[i] = next[i];)",
                      fields)};
}

}  // namespace

RigInC::RigInC(const Rig& rig, CSource& source, const std::string& law, bool is_explicit) {
  const Sensing& sensing = rig.sensing();
  const System& system = rig.system();
  const Setup& setup = system.setup();
  const int own = sensing.own();
  const std::int64_t known = own + 2 + std::ssize(setup.forecasts) * source.forecast_steps();
  const std::int64_t memory = known + system.states() - own;
  const std::int64_t queue = memory + rig.memory_size();
  const std::int64_t shift = queue + std::int64_t{system.delay()} * system.controls();
  numbers = shift + own + system.controls() + 1;

  const EstimatorInC estimator =
      rig.estimator() != nullptr ? rig.estimator()->write_c(sensing, source) : write_bridge(sensing, source);
  std::vector<double> idle = system.first_previous_controls();  // NaN for the steady control
  for (std::size_t n = 0; n < idle.size(); ++n)
    idle[n] = system.control_set().choices_of(setup.previous[n]).empty() ? kNan : idle[n];
  const Vector steady = Vector::NullaryExpr(system.controls(), [&](Eigen::Index j) {
    return system.control_set().nearest_choice(static_cast<int>(j), system.steady().control[j])[0];
  });
  std::vector<CSource::Field> fields{{"numbers", numbers},
                                     {"own", own},
                                     {"size", sensing.size()},
                                     {"outputs", sensing.outputs()},
                                     {"free", own + system.controls()},
                                     {"known", known},
                                     {"memory", memory},
                                     {"memory_size", rig.memory_size()},
                                     {"queue", queue},
                                     {"shift", shift},
                                     {"has_ended", numbers - 1},
                                     {"tunables", setup.tunables},
                                     {"remembered", std::ssize(setup.previous)},
                                     {"previous", source.integers(setup.previous)},
                                     {"idle", source.numbers(idle)},
                                     {"steady", source.matrix(steady)},
                                     {"middle", source.matrix(system.middle())},
                                     {"delay", system.delay()},
                                     {"steps", system.time().steps},
                                     {"is_infinite", system.is_infinite() ? 1 : 0},
                                     {"signals", std::ssize(setup.forecasts)},
                                     {"ahead", source.forecast_steps()},
                                     {"units", source.matrix(sensing.units())},
                                     {"scales", source.matrix(system.scales().controls)},
                                     {"bounds", source.numbers(system.control_set().ends())},
                                     {"held", source.integers(sensing.held())},
                                     {"held_count", std::ssize(sensing.held())},
                                     {"state_variance", source.number(TargetSearch::kStateVariance)},
                                     {"slack", source.number(TargetSearch::kSlack)},
                                     {"longest_move", source.number(TargetSearch::kLongestMove)},
                                     {"law", law},
                                     {"is_explicit", is_explicit ? 1 : 0},
                                     {"begin", estimator.begin},
                                     {"correct", estimator.correct},
                                     {"predict", estimator.predict},
                                     {"state", sensing.write_state_c(source)},
                                     {"normalise", sensing.write_normalise_c(source)},
                                     {"model_step", sensing.write_step_c(source)},
                                     {"measure", sensing.write_measure_c(source)},
                                     {"surprise", sensing.write_surprise_c(source)},
                                     {"absorb", write_absorb_c(source, own + system.controls())},
                                     {"rest_at", discrete::write_rest_c(source)}};
  const auto add = [&](std::string_view head, std::string_view body) { return source.add(fields, head, body); };
  add("void move_target(real *w, int k, const real *rest)", sensing.held().empty() ? "" : kMoveTarget);
  add("int decide(real *w, void *plan, int k, real *x, const real *rest, real *u)", kDecide);
  begin = add("void begin_loop(real *w, const real *previous)", kBeginLoop);
  forecast = add("void take_values(real *w, int signal, const real *values, int count)", kTakeForecast);
  step = add("int loop_step(real *w, void *plan, long step, const real *y, const real *tunables, real *u)", kLoopStep);
}

}  // namespace bellman::online
