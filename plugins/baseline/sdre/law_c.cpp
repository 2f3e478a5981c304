// The twin in C of StateDependent and LaneMap. A map is its transition, its reach and its cost, one after another.

#include "bellman/c/equations.hpp"
#include "bellman/c/stage.hpp"
#include "bellman/model/greedy.hpp"
#include "law.hpp"

namespace bellman::sdre {
namespace {

/// Adds the functions of a map, and names them among the fields.
void add_algebra(CSource& source, std::vector<CSource::Field>& fields) {
  const auto add = [&](const char* key, std::string_view head, std::string_view body) {
    fields.emplace_back(key, source.function(head, CSource::fill(body, fields)));
  };
  add("times", "void times(const real *a, int turns_a, const real *b, int turns_b, real *c)", R"(
  real result[$area];
  for (int e = 0; e < $area; ++e) {
    const int i = e / $n, j = e % $n;
    result[e] = 0;
    for (int k = 0; k < $n; ++k) result[e] += a[turns_a ? k * $n + i : i * $n + k] * b[turns_b ? j * $n + k : k * $n + j];
  }
  for (int e = 0; e < $area; ++e) c[e] = result[e];)");
  add("invert", "void inverse_of_one_plus(const real *a, real factor, real *result)", R"(
  real rows[$n][2 * $n];
  for (int i = 0; i < $n; ++i) {
    for (int j = 0; j < 2 * $n; ++j) rows[i][j] = (j < $n ? factor * a[i * $n + j] : 0) + (real)(j % $n == i);
  }
  for (int k = 0; k < $n; ++k) {
    for (int i = k + 1; i < $n; ++i) {
      const int is_better = MATH(fabs)(rows[i][k]) > 4 * MATH(fabs)(rows[k][k]);
      for (int j = 0; is_better && j < 2 * $n; ++j) {
        const real own = rows[i][j];
        rows[i][j] = rows[k][j];
        rows[k][j] = own;
      }
    }
    for (int j = 2 * $n - 1; j >= k; --j) rows[k][j] /= rows[k][k];
    for (int i = 0; i < $n; ++i) {
      for (int j = k + 1; i != k && j < 2 * $n; ++j) rows[i][j] -= rows[i][k] * rows[k][j];
    }
  }
  for (int e = 0; e < $area; ++e) result[e] = rows[e / $n][$n + e % $n];)");
  add("norm", "real norm(const real *a)", R"(
  real largest = 0;
  for (int i = 0; i < $n; ++i) {
    real sum = 0;
    for (int j = 0; j < $n; ++j) sum += MATH(fabs)(a[i * $n + j]);
    if (!(sum <= largest)) largest = sum;
  }
  return largest;)");
  add("discretise", "void discretise(real *map, real half)", R"(
  real f[$area], qf[$area], w[$area], *reach = map + $area, *cost = reach + $area;
  $invert(map, -half, f);
  $times(cost, 0, f, 0, qf);
  $times(qf, 0, reach, 0, w);
  $times(f, 1, w, 0, w);
  $invert(w, half * half, w);
  $times(w, 0, f, 1, w);
  $times(f, 0, reach, 0, reach);
  $times(reach, 0, w, 0, reach);
  $times(w, 0, qf, 0, cost);
  for (int e = 0; e < $area; ++e) {
    map[e] = 2 * w[e % $n * $n + e / $n] - (real)(e % $n == e / $n);
    reach[e] *= 2 * half;
    cost[e] *= 2 * half;
  })");
  add("double", "real double_time(real *map)", R"(
  real loop[$area], more_cost[$area], more_reach[$area], *reach = map + $area, *cost = reach + $area;
  real change = 0, size = (real)1e-30;
  $times(reach, 0, cost, 0, more_reach);
  $invert(more_reach, 1, more_reach);
  $times(more_reach, 0, map, 0, loop);
  $times(cost, 0, loop, 0, more_cost);
  $times(map, 1, more_cost, 0, more_cost);
  $times(more_reach, 0, reach, 0, more_reach);
  $times(map, 0, more_reach, 0, more_reach);
  $times(more_reach, 0, map, 1, more_reach);
  $times(map, 0, loop, 0, loop);
  for (int e = 0; e < $area; ++e) {
    if (!isfinite(loop[e]) || !isfinite(more_cost[e]) || !isfinite(more_reach[e])) return NAN;
  }
  for (int e = 0; e < $area; ++e) {
    map[e] = loop[e];
    cost[e] += (more_cost[e] + more_cost[e % $n * $n + e / $n]) / 2;
    reach[e] += (more_reach[e] + more_reach[e % $n * $n + e / $n]) / 2;
    change += e + 1 < $area ? MATH(fabs)(more_cost[e]) : 0;
    size += e + 1 < $area ? MATH(fabs)(cost[e]) : 0;
  }
  return change / size;)");
  add("closed", "void closed(const real *map, const real *value, real *result)", R"(
  real inverse[$area];
  $times(map + $area, 0, value, 0, inverse);
  $invert(inverse, 1, inverse);
  $times(value, 0, inverse, 0, result);)");
  add("apply", "void apply(const real *map, real *value)", R"(
  $closed(map, value, value);
  $times(value, 0, map, 0, value);
  $times(map, 1, value, 0, value);
  for (int e = 0; e < $area; ++e) value[e] += map[2 * $area + e];)");
}

constexpr std::string_view kExpand = R"(
  const int k = $step_at(t) < $steps ? $step_at(t) : $steps - 1;
  real point[$width], end[$width];
  for (int i = 0; i < $width; ++i) point[i] = i < STATES ? $centre[i] + share * $scales[i] * z[i] : $steady[i - STATES];
  $call;
  for (int i = 0; $is_sampled && i < STATES; ++i) values[i] = end[i];
  values[STATES] *= MATH(exp)($rate * ($is_sampled ? (real)k * TIME_STEP : t));)";

constexpr std::string_view kMeanJacobian = R"(
  for (int q = 0; q < 4; ++q) {
    $expand(t, z, $nodes[q], values, jacobian);
    for (int e = 0; e < STATES * STATES; ++e) a[e] += $weights[q] * jacobian[e / STATES * $width + e % STATES];
  })";

constexpr std::string_view kFreeze = R"(
  real a[STATES * STATES] = {0}, drift[$n], values[$n], jacobian[$n * $width], along[$n] = {0}, plain[$n];
  real length = $least, height = 0, excess;$factorise
  $expand(t, z, 0, drift, jacobian);
  $expand(t, z, 1, values, jacobian);
  for (int e = 0; e < 3 * $area; ++e) map[e] = 0;
  for (int i = 0; i < STATES; ++i) length += z[i] * z[i];
  for (int i = 0; i < STATES; ++i) {
    const real unit = $factor / $scales[i];
    real miss = values[i] - drift[i];
    for (int j = 0; j < STATES; ++j) miss -= a[i * STATES + j] * $scales[j] * z[j];
    for (int j = 0; j < STATES; ++j) map[i * $n + j] = unit * ($scales[j] * a[i * STATES + j] + miss * z[j] / length);
    map[i * $n + STATES] = unit * (drift[i] - ($is_sampled ? $centre[i] : 0));
    for (int j = 0; j < CONTROLS; ++j) b[i * CONTROLS + j] = unit * jacobian[i * $width + STATES + j];
  }
  if ($is_sampled) map[$area - 1] = $factor;
  for (int i = 0; !$is_sampled && i < $n; ++i) map[i * $n + i] -= $fading;
  $metric(z, along);
  $state_cost(z, plain);
  excess = values[STATES];
  for (int i = 0; i < $n; ++i) excess -= z[i] * plain[i], height += z[i] * along[i];
  excess /= height * height + $least * $least;
  for (int e = 0; e < $area; ++e) map[2 * $area + e] = $net_cost[e] + excess * along[e / $n] * along[e % $n];
  for (int i = 0; i < STATES; ++i) {
    real steered[CONTROLS];
    $inverse_weight(b + i * CONTROLS, steered);
    for (int e = 0; e < STATES * CONTROLS; ++e) map[$area + i * $n + e / CONTROLS] += steered[e % CONTROLS] * b[e];
    for (int e = 0; e < CONTROLS * $n; ++e) map[i * $n + e % $n] -= $direct[e] * b[i * CONTROLS + e / $n];
  })";

constexpr std::string_view kOverSteps = R"(
  for (int left = $steps - 1 - $step_at(t); left > 0; left /= 2) {
    if (left % 2 == 1) $apply(map, value);
    if (left > 1) $double(map);
  })";

constexpr std::string_view kOverTime = R"(
  const real rate = $norm(map) + MATH(sqrt)($norm(map + $area) * $norm(map + 2 * $area));
  real half = ($steps * TIME_STEP - t) / 2;
  int rounds = 0;
  for (; rounds < $most_rounds && (rounds < 4 || half * rate > (real)0.125); ++rounds) half /= 2;
  $discretise(map, half);
  for (; rounds > 0; --rounds) $double(map);
  $apply(map, value);)";

constexpr std::string_view kForEver = R"(
  const real rate = $norm(map) + MATH(sqrt)($norm(map + $area) * $norm(map + 2 * $area));
  if (!$is_sampled) $discretise(map, (real)0.5 / (rate + 1 / ($steps * TIME_STEP)));
  for (int round = 0; round < $most_rounds; ++round) {
    if (!($double(map) > (round < 20 && 1L << round < 2 * $n ? -1 : $settled))) break;
  }
  for (int e = 0; e < $area; ++e) value[e] = e + 1 < $area || $rate > 0 ? map[2 * $area + e] : 0;)";

constexpr std::string_view kLaw = R"(
  const real worth = MATH(exp)(-$rate * t);
  real z[$n], first[3 * $area], map[3 * $area], value[$area], b[STATES * CONTROLS];
  real next[$n], costate[$n], p[CONTROLS], sum = 0;
  const long k = 0;
  for (int i = 0; i < STATES; ++i) {
    z[i] = x[i] - $centre[i];
    if ($periods[i] > 0) z[i] -= $periods[i] * MATH(floor)(z[i] / $periods[i] + (real)0.5);
    z[i] /= $scales[i];
  }
  z[STATES] = 1;
  $freeze(t, z, first, b);
  for (int e = 0; e < 3 * $area; ++e) map[e] = first[e];
  for (int e = 0; e < $area; ++e) value[e] = $terminal[e];
  $solve(t, map, value);
  if ($is_sampled) {
    $closed(first, value, map);
    $multiply(first, z, next);
    $multiply(map, next, costate);
    $apply(first, value);
  }
  $multiply(value, z, next);
  for (int i = 0; i < $n; ++i) sum += z[i] * next[i];
  for (int i = 0; i < STATES; ++i) gradient[i] = 2 * worth / $scales[i] * next[i];
  $cross(z, p);
  for (int e = 0; e < STATES * CONTROLS; ++e) p[e % CONTROLS] += b[e] * ($is_sampled ? costate : next)[e / CONTROLS];
  $inverse_weight(p, u);
  for (int j = 0; j < CONTROLS; ++j) u[j] = $steady[j] - u[j];
  $to_slope(u, p);
  (void)k;$box
  return worth * sum;)";

}  // namespace

std::string StateDependent::write_c(CSource& source, const Slopes& /*needed*/) const {
  const int d = system_->states();
  const discrete::StageInC stage(source);
  std::vector<CSource::Field> fields{
      {"n", d + 1},
      {"area", (d + 1) * (d + 1)},
      {"width", d + system_->controls()},
      {"steps", system_->time().steps},
      {"step_at", source.step_at()},
      {"is_sampled", frame_.is_sampled ? 1 : 0},
      {"rate", source.number(system_->horizon().rate)},
      {"fading", source.number(frame_.fading)},
      {"factor", source.number(frame_.is_sampled ? frame_.fading : 1)},
      {"least", source.number(kNearCentre)},
      {"settled", source.number(source.is_single() ? 1e-4 : kSettled)},
      {"most_rounds", kMostRounds},
      {"centre", source.matrix(frame_.centre)},
      {"scales", source.matrix(frame_.scales)},
      {"periods", source.numbers(system_->setup().periods)},
      {"steady", source.matrix(system_->steady().control)},
      {"nodes", source.numbers(kGaussNodes)},
      {"weights", source.numbers(kGaussWeights)},
      {"metric", source.product(frame_.metric)},
      {"state_cost", source.product(frame_.state_cost)},
      {"net_cost", source.matrix(frame_.state_cost - frame_.cross.transpose().lazyProduct(frame_.direct))},
      {"inverse_weight", source.product(frame_.inverse_weight)},
      {"direct", source.matrix(frame_.direct)},
      {"cross", source.product(frame_.cross)},
      {"to_slope", source.product(-2 * frame_.weight)},
      {"terminal", source.matrix(frame_.terminal)},
      {"multiply", source.dense_product(d + 1, d + 1)},
      {"box", system_->is_bounded() ? discrete::write_box_c(source, {frame_.weight}) : ""},
      {"call", frame_.is_sampled ? "values[STATES] = " + stage.linearise() + "(k, point, end, jacobian)"
                                 : stage.rates(true) + "(t, point, values, jacobian)"}};
  const auto function = [&](std::string_view head, std::string_view body) {
    return source.function(head, CSource::fill(body, fields));
  };
  add_algebra(source, fields);
  fields.emplace_back(
      "expand", function("void expand(real t, const real *z, real share, real *values, real *jacobian)", kExpand));
  if (own_) {
    fields.emplace_back("statements",
                        statements_of(source, *own_, entries({{"t", kScalar}, {"x", d}}), entries({{"a", d * d}})));
    const std::string own = function("void factorisation(real t, const real *z, real *a)", R"(
  real x[STATES];
  for (int i = 0; i < STATES; ++i) x[i] = $centre[i] + $scales[i] * z[i];
  (void)t, (void)x;$statements)");
    fields.emplace_back("factorise", "\n  " + own + "(t, z, a);");
  } else {
    fields.emplace_back("factorise", CSource::fill(kMeanJacobian, fields));
  }
  fields.emplace_back("freeze", function("void freeze(real t, const real *z, real *map, real *b)", kFreeze));
  fields.emplace_back("solve", function("void solve(real t, real *map, real *value)", system_->is_infinite() ? kForEver
                                                                                      : frame_.is_sampled ? kOverSteps
                                                                                                          : kOverTime));
  return function("real sdre(real t, const real *x, real *gradient, real *u)", kLaw);
}

}  // namespace bellman::sdre
