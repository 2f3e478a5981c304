// The twin in C of GridLaw, Lattice::at and ControlSearch.

#include <bellman/methods/free_time.hpp>

#include "bellman/c/stage.hpp"
#include "law.hpp"
#include "stopping.hpp"

namespace bellman::grid {

std::string GridLaw::write_value_c(CSource& source) const {
  const Lattice& lattice = tables_->lattice;
  std::vector<double> axes;
  std::vector<int> nodes;
  for (const Lattice::Axis& axis : lattice.axes) {
    axes.insert(axes.end(),
                {axis.range.low, 0.5 / axis.range.radius(), square(axis.spacing()), axis.is_periodic ? 1.0 : 0.0});
    nodes.push_back(axis.nodes);
  }
  const std::string at = source.function("real interpolate(const real *table, const real *x)", R"(
  real shares[STATES], corners[1 << STATES], extra = 0;
  long offsets[1 << STATES] = {0}, first = 0, stride = 1;
  for (int i = 0; i < STATES; stride *= $nodes[i++]) {
    const real *axis = $axes + 4 * i;
    real place = (x[i] - axis[0]) * axis[1], inside;
    long cell;
    if (axis[3] > 0) place -= MATH(floor)(place);
    inside = place > 0 ? (place < 1 ? place : 1) : 0;
    cell = (long)(inside * (real)($nodes[i] - 1));
    if (cell > $nodes[i] - 2) cell = $nodes[i] - 2;
    shares[i] = inside * (real)($nodes[i] - 1) - (real)cell;
    extra += $wall * MATH(fabs)(place - inside) - table[$size + i] * axis[2] * shares[i] * (1 - shares[i]);
    first += cell * stride;
    for (int corner = 0; corner < 1 << i; ++corner) offsets[corner + (1 << i)] = offsets[corner] + stride;
  }
  for (int corner = 0; corner < 1 << STATES; ++corner) corners[corner] = table[first + offsets[corner]];
  for (int i = STATES - 1; i >= 0; --i) {
    for (int corner = 0; corner < 1 << i; ++corner) corners[corner] += shares[i] * (corners[corner + (1 << i)] - corners[corner]);
  }
  return corners[0] + extra;)",
                                         {{"axes", source.numbers(axes)},
                                          {"nodes", source.integers(nodes)},
                                          {"wall", source.number(lattice.wall)},
                                          {"size", lattice.size()}});
  constexpr std::string_view kStationary = "\n  return MATH(exp)(-$rate * (real)k * TIME_STEP) * $at($tables, x);";
  constexpr std::string_view kBetweenRows = R"(
  const long row = (k < $steps ? k : $steps - 1) / $stride, first = row * $stride;
  const real earlier = $at($tables + row * $width, x), span = (real)($steps - first < $stride ? $steps - first : $stride);
  return k == first ? earlier : earlier + ($at($tables + (row + 1) * $width, x) - earlier) * ((real)(k - first) / span);)";
  return source.function("real value(int k, const real *x)", system_->is_infinite() ? kStationary : kBetweenRows,
                         {{"at", at},
                          {"tables", source.numbers(tables_->rows.data)},
                          {"width", lattice.table_size()},
                          {"stride", tables_->stride},
                          {"steps", system_->time().steps},
                          {"rate", source.number(system_->horizon().rate)}});
}

std::string GridLaw::write_step_c(CSource& source) const {
  const discrete::StageInC stage(source);
  std::string penalty;
  if (system_->constraints() > 0) {
    std::vector<double> stiffness(system_->constraints());
    for (int c = 0; c < system_->constraints(); ++c) stiffness[c] = discrete::Stage(*system_, 0, 1).stiffness(c)[0];
    penalty =
        CSource::fill(R"(
  real h[$all];
  $constraints((real)(k + 1) * TIME_STEP, end, h);
  for (int c = 0; c < (k + 1 == $steps ? $all : $along); ++c) {
    const real over = c >= $inequalities ? h[c] : h[c] + $margin < 0 ? 0 : h[c] + $margin;
    cost += $stiffness[c] * over * over / 2;
  })",
                      {{"all", system_->constraints()},
                       {"along", std::ssize(system_->setup().constraints)},
                       {"inequalities", system_->constraints() - std::ssize(system_->setup().terminal_equalities)},
                       {"constraints", stage.constraints()},
                       {"steps", system_->time().steps},
                       {"margin", source.number(system_->fixed_penalty().margin)},
                       {"stiffness", source.numbers(stiffness)}});
  }
  return source.function("real take(int k, const real *z, real *end)", R"(
  real cost = $advance(k, z, end);$penalty
  $remember(end);
  return cost;)",
                         {{"advance", stage.advance()}, {"penalty", penalty}, {"remember", stage.remember()}});
}

std::string GridLaw::write_choice_c(CSource& source, const std::string& trial, const Candidates& candidates,
                                    int refinements) const {
  std::vector<double> controls;
  for (int j = 0; j < system_->controls(); ++j)
    controls.insert(controls.end(), {candidates.ranges[j].low, candidates.spacing(j)});
  return source.function("void choose(int k, const real *x, real *u)", R"(
  real z[STATES + CONTROLS], *trial = z + STATES, least = INFINITY, share = (real)0.5;
  for (int i = 0; i < STATES + CONTROLS; ++i) z[i] = i < STATES ? x[i] : u[i - STATES];
  $try(k, z, &least, u);
  for (int n = 0; n < $count; ++n) {
    for (int j = 0, rest = n; j < CONTROLS; ++j, rest /= $each) trial[j] = $controls[2 * j] + (real)(rest % $each) * $controls[2 * j + 1];
    $try(k, z, &least, u);
  }
  for (int round = 0; round < $rounds; ++round, share /= 4) {
    for (int j = 0; j < CONTROLS; ++j) {
      const real reach = share * $controls[2 * j + 1], middle = u[j], before = least;
      const real low = CLAMP(middle - reach, $bounds[2 * j], $bounds[2 * j + 1]);
      const real high = CLAMP(middle + reach, $bounds[2 * j], $bounds[2 * j + 1]);
      real below, above, move;
      for (int i = 0; i < CONTROLS; ++i) trial[i] = u[i];
      trial[j] = low;
      below = (before - $try(k, z, &least, u)) / (middle - low);
      trial[j] = high;
      above = ($try(k, z, &least, u) - before) / (high - middle);
      move = (low - middle) / 2 - below * (high - low) / (2 * (above - below));
      move = middle + (above > below ? CLAMP(move, -8 * reach, 8 * reach) : 0);
      trial[j] = CLAMP(move, $bounds[2 * j], $bounds[2 * j + 1]);
      $try(k, z, &least, u);
    }
  })",
                         {{"try", trial},
                          {"bounds", source.numbers(system_->control_set().ends())},
                          {"controls", source.numbers(controls)},
                          {"count", candidates.count()},
                          {"each", candidates.each},
                          {"rounds", refinements}});
}

std::string GridLaw::write_trial_c(CSource& source) const {
  return source.function("real try_it(int k, real *z, real *least, real *u)", R"(
  real end[STATES + CONTROLS], cost;
  $round(z + STATES);
  cost = $take(k, z, end);
  cost += $value(k + 1, end);
  if (cost + $gain * MATH(fabs)(cost) < *least) {
    *least = cost;
    for (int j = 0; j < CONTROLS; ++j) u[j] = z[STATES + j];
  }
  return cost;)",
                         {{"round", source.round()},
                          {"take", write_step_c(source)},
                          {"value", write_value_c(source)},
                          {"gain", source.number(kLeastGain)}});
}

std::string GridLaw::write_time_left_c(CSource& source) const {
  return source.function("real time_to_go(real t, const real *x, const real *u)", R"(
  const int first = $step_at(t);
  real z[STATES + CONTROLS], end[STATES + CONTROLS], miss;
  int k = first;
  for (int i = 0; i < STATES + CONTROLS; ++i) z[i] = i < STATES ? x[i] : u[i - STATES];
  for (; k < $steps; ++k) {
    const real stop = $ending(k, z, u, 0, &miss);
    if ((real)k * TIME_STEP >= $earliest && !($value(k, z) < stop + $price * (miss > 0 ? miss : 0))) break;
    if (k > first) $choose(k, z, z + STATES);
    $take(k, z, end);
    for (int i = 0; i < STATES; ++i) z[i] = end[i];
  }
  return $arrival(first, x, u, (real)(k - first) * TIME_STEP);)",
                         {{"step_at", source.step_at()},
                          {"steps", system_->time().steps},
                          {"ending", discrete::write_ending_c(source)},
                          {"earliest", source.number(system_->setup().earliest_end.value_or(0))},
                          {"value", write_value_c(source)},
                          {"price", source.number(kPriceOfAMiss * system_->scales().cost)},
                          {"take", write_step_c(source)},
                          {"choose", write_choice_c(source, write_trial_c(source), coarse_, 0)},
                          {"arrival", discrete::write_arrival_c(source)}});
}

std::string GridLaw::write_c(CSource& source, const Slopes& /*needed*/) const {
  if (rule_.size() > 1)
    throw InputError("it takes the mean over the noise of an update, which has no form in C. Export lqr or taylor.");
  std::vector<double> cells;
  std::vector<double> ends;
  for (const Lattice::Axis& axis : tables_->lattice.axes) cells.push_back(axis.spacing());
  for (const Interval& range : corners_.ranges) ends.insert(ends.end(), {range.low, range.high});
  const std::string own = write_value_c(source);
  const std::string take = write_step_c(source);
  const std::string trial = write_trial_c(source);
  const std::string follow = source.function("real follow(int k, const real *x, const real *u)", R"(
  const int last = k + $rollout < $steps ? k + $rollout : $steps;
  real z[STATES + CONTROLS], end[STATES + CONTROLS], cost = 0;
  for (int i = 0; i < STATES + CONTROLS; ++i) z[i] = i < STATES ? x[i] : u[i - STATES];
  for (int step = k; step < last; ++step) {
    if (step > k) $choose(step, z, z + STATES);
    cost += $take(step, z, end);
    for (int i = 0; i < STATES; ++i) z[i] = end[i];
  }
  return cost + $value(last, z);)",
                                             {{"rollout", rollout_},
                                              {"steps", system_->time().steps},
                                              {"choose", write_choice_c(source, trial, coarse_, 1)},
                                              {"take", take},
                                              {"value", own}});
  return source.function("real grid(real t, const real *x, real *gradient, real *u)", R"(
  const int now = $step_at(t), k = now < $steps ? now : $steps - 1;
  real moved[STATES], corner[CONTROLS], least;
  for (int i = 0; i < STATES; ++i) moved[i] = x[i];
  for (int i = 0; i < STATES; ++i) {
    moved[i] = x[i] + $cells[i] / 2;
    gradient[i] = $value(now, moved);
    moved[i] = x[i] - $cells[i] / 2;
    gradient[i] = (gradient[i] - $value(now, moved)) / $cells[i];
    moved[i] = x[i];
  }
  for (int j = 0; j < CONTROLS; ++j) u[j] = CLAMP($steady[j], $bounds[2 * j], $bounds[2 * j + 1]);
  $choose(k, x, u);
  least = $rollout ? $follow(k, x, u) : 0;
  for (int n = 0; n < $corners; ++n) {
    real cost;
    for (int j = 0; j < CONTROLS; ++j) corner[j] = $ends[2 * j + (n >> j) % 2];
    cost = $follow(k, x, corner);
    if (!(cost + $gain * MATH(fabs)(cost) < least)) continue;
    least = cost;
    for (int j = 0; j < CONTROLS; ++j) u[j] = corner[j];
  }
  return $value(now, x);)",
                         {{"step_at", source.step_at()},
                          {"steps", system_->time().steps},
                          {"cells", source.numbers(cells)},
                          {"value", own},
                          {"choose", write_choice_c(source, trial, candidates_, kRefinements)},
                          {"follow", follow},
                          {"rollout", rollout_},
                          {"steady", source.matrix(system_->steady().control)},
                          {"bounds", source.numbers(system_->control_set().ends())},
                          {"ends", source.numbers(ends)},
                          {"corners", rollout_ > 0 ? corners_.count() : 0},
                          {"gain", source.number(kWorthTurning)}});
}

}  // namespace bellman::grid
