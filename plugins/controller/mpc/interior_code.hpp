#pragma once

#include <string_view>

/// The twin in C of the interior point in plugins/optimiser/ilqr, which explains the method. Each step has $limits
/// rows: the low and the high bound of each control, and then the constraints. A row holds five numbers q: its value,
/// its slack, its multiplier, its value on the trial path, and the step of the multiplier.
namespace bellman::mpc::code {

/// int f(int k, int r): of row r in step k. 0 is absent, 1 a bound, 2 an inequality and 3 an equality.
inline constexpr std::string_view kKind = R"(
  if (r < 2 * CONTROLS) return isfinite($bounds[r]) != 0;
  if (r - 2 * CONTROLS >= $along && k + 1 != $steps) return 0;
  return r - 2 * CONTROLS < $inequalities ? 2 : 3;)";

/// real f(real *w, int first, int count): the rows on the trial path. It returns the largest violation.
inline constexpr std::string_view kMeasure = R"(
  real end[$n], h[$all + 1], excess = 0;
  for (int n = 0; n < count; ++n) {
    real *row = w + n * $row, *q = row + $rows;
    for (int i = 0; i < $n; ++i) end[i] = row[$trial + i + (i < STATES - $remembered ? $row : 0)];
    $constraints((first + n + 1) * TIME_STEP, end, h);
    for (int r = 0; r < $limits; ++r, q += 5) {
      const int kind = $kind(first + n, r), j = STATES + r / 2;
      q[3] = kind == 0 ? 0 : r >= 2 * CONTROLS ? h[r - 2 * CONTROLS] : (end[j] - $bounds[r]) / (r % 2 ? $scales[j] : -$scales[j]);
      if (!(q[3] <= excess) || (kind == 3 && -q[3] > excess)) excess = MATH(fabs)(q[3]);
    }
  }
  return excess;)";

/// void f(const real *w, int kind, const real *q, real *force): what a sweep sees of a row, a push and a stiffness.
inline constexpr std::string_view kForce = R"(
  const real share = kind == 3 ? w[$of_equalities] : 1 / (q[1] + w[$softness] * q[2]);
  force[1] = kind == 3 ? share : q[2] * share;
  force[0] = q[2] + force[1] * q[0] + (kind == 3 ? 0 : w[$mu] * share);)";

/// void f(real *w, int k, real *row, real *end, real *bends, real *gradient, real *hessian): adds the rows of step k to
/// an expansion in (next, u), and moves that to where the step ends. `end` becomes the path's own next state.
inline constexpr std::string_view kAddRows = R"(
  real slopes[$all * $n + 1], force[2];
  for (int i = 0; i < STATES - $remembered; ++i) {
    row[$defect + i] = w[$open] > 0 ? end[i] - row[$row + i] : 0;
    end[i] = row[$row + i];
  }
  $constraint_slopes((k + 1) * TIME_STEP, end, slopes);
  for (int r = 0; r < $limits; ++r) {
    const int kind = $kind(k, r), j = STATES + r / 2;
    const real *q = row + $rows + 5 * r, *own = slopes + (r >= 2 * CONTROLS ? r - 2 * CONTROLS : 0) * $n;
    if (kind == 0) continue;
    $force(w, kind, q, force);
    if (kind == 1) {
      gradient[j] += (r % 2 ? force[0] : -force[0]) / $scales[j];
      hessian[j * $n + j] += force[1] / ($scales[j] * $scales[j]);
      continue;
    }
    bends[r - 2 * CONTROLS] = q[2];
    for (int i = 0; i < $n; ++i) {
      gradient[i] += force[0] * own[i];
      for (int c = 0; own[i] != 0 && c < $n; ++c) hessian[i * $n + c] += force[1] * own[i] * own[c];
    }
  }
  for (int c = 0; w[$open] > 0 && c < STATES - $remembered; ++c) {
    for (int i = 0; i < $n; ++i) gradient[i] += hessian[c * $n + i] * row[$defect + c];
  })";

/// void f(real *w, int first, int count, real *way): follows the linearised step, for the steps of the multipliers.
/// `way` receives the longest lengths for the slacks and for the multipliers, the slope of the cost with the barrier,
/// and the errors at the new multipliers.
inline constexpr std::string_view kDirect = R"(
  real move[$n] = {0}, next[$n], end[$n], jacobian[(STATES + 1) * $n], slopes[$all * $n + 1], force[2];
  real fall = (real)0.995, dual_fall = (real)0.995;
  way[2] = way[3] = 0;
  for (int n = 0; n < count; ++n) {
    real *row = w + n * $row, *q = row + $rows;
    for (int j = 0; j < CONTROLS; ++j) {
      move[STATES + j] = row[$change + j];
      for (int i = 0; i < STATES; ++i) move[STATES + j] += row[$gain + j * STATES + i] * move[i];
    }
    $linearise(first + n, row, end, jacobian);
    for (int i = 0; i < $n; ++i) {
      way[2] += jacobian[STATES * $n + i] * move[i];
      next[i] = i < STATES - $remembered ? row[$defect + i] : move[i];
      for (int c = 0; i < STATES - $remembered && c < $n; ++c) next[i] += jacobian[i * $n + c] * move[c];
      if (i < STATES - $remembered) end[i] = row[$row + i];
    }
    $constraint_slopes((first + n + 1) * TIME_STEP, end, slopes);
    for (int r = 0; r < $limits; ++r, q += 5) {
      const int kind = $kind(first + n, r), j = STATES + r / 2;
      real change = kind == 1 ? (r % 2 ? move[j] : -move[j]) / $scales[j] : 0, share;
      if (kind == 0) continue;
      for (int i = 0; r >= 2 * CONTROLS && i < $n; ++i) change += slopes[(r - 2 * CONTROLS) * $n + i] * next[i];
      $force(w, kind, q, force);
      q[4] = force[0] - q[2] + force[1] * change;
      way[3] += (q[2] + q[4]) * (q[0] + q[1]);
      if (kind == 3) continue;
      share = (w[$mu] / q[1] - q[2] - q[4]) / q[2];
      way[2] -= w[$mu] * share;
      if (-share > fall) fall = -share;
      if (-q[4] > dual_fall * q[2]) dual_fall = -q[4] / q[2];
    }
    $remember(next);
    for (int i = 0; i < STATES; ++i) move[i] = next[i];
  }
  $final(first + count, w + count * $row, end);
  for (int i = 0; i < STATES; ++i) way[2] += end[i] * move[i];
  way[0] = (real)0.995 / fall;
  way[1] = (real)0.995 / dual_fall;)";

/// void f(real *w, int first, int count, real length, real dual_length, real *found): for the trial path at this share
/// of the step, the rise of the barrier, the errors at the new multipliers, their sum, their largest, and the gap. With
/// a dual length that is not negative, the rows take the step.
inline constexpr std::string_view kTryRows = R"(
  for (int e = 0; e < 5; ++e) found[e] = 0;
  for (int n = 0; n < count; ++n) {
    real *q = w + n * $row + $rows;
    for (int r = 0; r < $limits; ++r, q += 5) {
      const int kind = $kind(first + n, r);
      real slack = 0, error;
      if (kind == 0) continue;
      if (kind < 3) {
        slack = q[1] + length * (w[$mu] - q[1] * (q[2] + q[4])) / q[2];
        if (length > 0 && -q[3] > (kind == 1 ? 0 : slack / 2)) slack = -q[3];
        if (dual_length < 0) found[0] -= w[$mu] * MATH(log)(slack / q[1]);
      }
      error = MATH(fabs)(q[3] + slack);
      found[1] += (q[2] + q[4]) * (q[3] + slack);
      found[2] += error;
      if (error > found[3]) found[3] = error;
      if (dual_length >= 0) q[0] = q[3], q[1] = slack, q[2] += (kind == 3 ? length : dual_length) * q[4];
      found[4] += slack * q[2];
    }
  })";

/// real f(real *w, int first, int count, real room): takes the trial points with their controls so far inside the
/// bounds. The states stay, so the steps may miss them. It returns the sum of those defects.
inline constexpr std::string_view kMoveInside = R"(
  real end[$n], defect = 0;
  w[$cost] = 0;
  for (int n = 0; n < count; ++n) {
    real *z = w + n * $row + $trial;
    for (int j = STATES; j < $n; ++j) {
      const real *range = $bounds + 2 * (j - STATES);
      z[j] = CLAMP(z[j], range[0] + room * $scales[j], range[1] - room * $scales[j]);
    }
    w[$cost] += $advance(first + n, z, end);
    $remember(end);
    for (int i = 0; i < STATES; ++i) {
      if (i >= STATES - $remembered) z[$row + i] = end[i];
      defect += MATH(fabs)(end[i] - z[$row + i]) / $scales[i];
    }
  }
  w[$cost] += $final(first + count, w + count * $row + $trial, end);
  $accept(w, count, count);
  $measure(w, first, count);
  w[$open] = defect > $rounding;
  return w[$open] * defect;)";

/// int f(real *w, int first, int count, real gap, real least_slack, real price): puts slacks and multipliers on the
/// central path. With a price, it starts from the multipliers that are there. It returns the number of inequalities.
inline constexpr std::string_view kCentre = R"(
  real misfit = 0;
  int rows = 0;
  for (int pass = 0; pass < 2; ++pass) {
    w[$mu] = MATH(fmax)(gap, misfit / 10) / (real)(rows > 0 ? rows : 1);
    for (int n = 0; n < count; ++n) {
      real *q = w + n * $row + $rows;
      for (int r = 0; r < $limits; ++r, q += 5) {
        const int kind = $kind(first + n, r);
        q[0] = q[3], q[1] = q[4] = 0;
        if (kind == 0 || kind == 3) continue;
        if (pass == 0) {
          ++rows;
          if (price > 0) misfit += MATH(fabs)(q[2] * q[0]) + (q[0] > 0 ? price * q[0] * q[0] : 0);
        } else if (kind == 1 || price == 0) {
          q[1] = kind == 1 ? MATH(fmax)(-q[0], $least_room) : MATH(fmax)(MATH(fabs)(q[0]), least_slack);
          q[2] = price > 0 ? MATH(fmax)(q[2], w[$mu] / q[1] / 10) : w[$mu] / q[1];
        } else {
          const real z = q[2] / price + q[0], larger = (MATH(fabs)(z) + MATH(sqrt)(z * z + 4 * w[$mu] / price)) / 2;
          q[1] = z < 0 ? larger : w[$mu] / price / larger;
          q[2] = w[$mu] / q[1];
        }
      }
    }
  }
  return rows;)";

/// real f(real *w, int first, int count, const real *x, const real *way, real *errors, real *defect, real typical):
/// returns the share of the longest step that it has taken.
inline constexpr std::string_view kSearchLine = R"(
  static const real shares[6] = {1, (real)0.5, (real)0.25, (real)0.1, (real)0.03, (real)0.008};
  const real error = errors[2] + *defect, price = MATH(fabs)(way[3]) + typical * MATH(fmin)(*defect, 1);
  for (int n = 0; n < 6; ++n) {
    const real length = shares[n] * way[0], left = (1 - length) * *defect < (real)1e-4 ? 0 : 1 - length;
    real found[5], cost, rise;
    w[$open] = left;
    cost = $follow(w, first, count, count, x, length);
    if (!isfinite(cost) || !isfinite($measure(w, first, count))) continue;
    $try_rows(w, first, count, length, -1, found);
    rise = cost - w[$cost] + found[0] - $rounding * MATH(fabs)(cost);
    if (!(rise + found[1] - way[3] <= length * MATH(fmin)(way[2] - way[3], 0) / 100 &&
          found[3] <= MATH(fmax)(3 * errors[3], 1) / 2) &&
        !(error > 0 && found[2] + left * *defect <= (1 - length * (real)0.3) * error &&
          rise <= length * (way[2] + MATH(fabs)(way[2]) + 3 * price)))
      continue;
    $accept(w, count, count);
    $try_rows(w, first, count, length, way[1], errors);
    w[$cost] = cost;
    *defect *= left;
    return shares[n];
  }
  return 0;)";

/// real f(real *w, int first, int count, int kept, const real *x): from the trial points to a start, whose multipliers
/// are those of `kept` steps. It returns how far that start is in doubt, which is negative for a warm one.
inline constexpr std::string_view kChooseStart = R"(
  const real excess = isfinite(w[$cost]) ? $measure(w, first, count) : INFINITY;
  for (int n = 0; !(excess < 3) && !isnan($goal[0]) && n <= count; ++n) {
    real *z = w + n * $row + $trial;
    for (int i = 0; i < $n; ++i)
      z[i] = i >= STATES ? $steady[i - STATES] : x[i] + (i < $own ? ($goal[i] - x[i]) * (real)n / (real)count : 0);
  }
  if (!(excess < 3)) kept = 0;
  for (int e = kept * $row; e < count * $row; e += $row) {
    for (int r = $rows + 2; r < $row; r += 5) w[e + r] = kept > 0 ? w[e + r - $row] : 0;
  }
  return kept > 0 ? -1 - MATH(fmin)(excess, 1) : MATH(fmin)(excess, 1);)";

/// int f(real *w, int first, int count, int kept, const real *x, int *iterations): counts them down, and returns 1 at a
/// solution, 0 if they run out, and -1 if it gives up, as where no path is feasible.
inline constexpr std::string_view kInterior = R"(
  const real start = $choose_start(w, first, count, kept, x), doubt = start < 0 ? -1 - start : start;
  real defect = $move_inside(w, first, count, start < 0 ? $least_room : (real)0.01 + (real)0.3 * doubt);
  real size = MATH(fabs)(w[$cost]) + $cost_scale * (real)1e-6, typical = size + $cost_scale * (doubt + (real)1e-3);
  real model[2], way[4], errors[5], damping = 0;
  const real rows = (real)(start < 0 ? $centre(w, first, count, $gap_tolerance * size / 10, 0, 1000 * typical / (real)count)
                                     : $centre(w, first, count, typical * MATH(fmin)((real)0.01 + 10 * doubt, 1),
                                               (real)1e-3 + (real)0.3 * doubt, 0));
  int order = 2, refusals = 0, waiting = 0, short_steps = 0, restarts = 0;
  $try_rows(w, first, count, 0, 0, errors);
  w[$inside] = 1;
  while (isfinite(w[$cost] + errors[2]) && damping < $most_damping && short_steps < 12) {
    real gain, share, length, miss = 0;
    if (*iterations <= 0) return 0;
    --*iterations;
    size = MATH(fabs)(w[$cost]) + $cost_scale * (real)1e-6;
    w[$softness] = $least_softness / MATH(fmax)(typical, size);
    for (int r = 2 * CONTROLS + $inequalities; first + count == $steps && r < $limits; ++r)
      miss = MATH(fmax)(miss, MATH(fabs)(w[(count - 1) * $row + $rows + 5 * r]));
    w[$of_equalities] = MATH(fmax)(typical, size) * (miss * $stiffest < (real)3e-3 ? $stiffest : MATH(fmax)((real)3e-3 / miss, 1));
    w[$open] = defect > 0;
    if (!$sweep(w, first, count, order, damping * typical / $cost_scale, model)) {
      if (order == 2 && refusals < 5) ++refusals;
      if (order == 0) damping = MATH(fmax)(8 * damping, (real)1e-4);
      if (order > 0) --order, waiting = refusals;
      continue;
    }
    gain = -(model[0] + model[1] / 2);
    if (MATH(fmax)(gain * MATH(fmax)(damping * (real)1e5, 1), errors[4]) <= $gap_tolerance * size &&
        errors[3] <= $allowed && defect == 0)
      return 1;
    $direct(w, first, count, way);
    share = $search_line(w, first, count, x, way, errors, &defect, typical);
    length = share * way[0];
    if (share > 0 && --waiting <= 0 && gain < size / 20) order = 2;
    damping = share >= (real)0.5 ? damping * (damping < (real)1e-5 ? (real)0.01 : (real)0.25)
                                 : MATH(fmax)(damping * (share > 0 ? 3 : 8), (real)1e-5);
    short_steps = length < (real)0.02 ? short_steps + 1 : 0;
    length = MATH(fmin)(length, way[1]);
    if (rows > 0 && length > (real)0.3 && gain <= 10 * MATH(fmax)(errors[4], rows * w[$mu])) {
      const real factor = length > (real)0.8 ? CLAMP(MATH(sqrt)(errors[4] / size), (real)0.02, (real)0.1) : (real)0.3;
      w[$mu] = MATH(fmax)(MATH(fmin)(w[$mu], factor * errors[4] / rows), $gap_tolerance * size / 5 / rows);
    }
    /* A barrier that cuts the steps short, while far more is to gain than it is worth, is too weak. */
    if (rows > 0 && way[0] < (real)0.15 && gain - $pull_of_equalities(w, first, count) * 10 > 0 &&
        gain > 10 * rows * w[$mu] && restarts++ < 3) {
      const real gap = rows * w[$mu] * MATH(fmin)(2 * MATH(sqrt)(gain / rows / w[$mu]), 1000);
      const real room = MATH(fmax)(MATH(fmin)(gap / size, 1) / 10, $least_room);
      for (int n = 0; n <= count; ++n) {
        for (int i = 0; i < $n; ++i) w[n * $row + $trial + i] = w[n * $row + i];
      }
      typical = MATH(fmax)(typical, gap);
      defect = $move_inside(w, first, count, room);
      $centre(w, first, count, gap, room, 0);
      $try_rows(w, first, count, 0, 0, errors);
    }
  }
  return -1;)";

/// real f(const real *w, int first, int count): what a sweep's model would gain by meeting them.
inline constexpr std::string_view kPullOfEqualities = R"(
  real sum = 0;
  for (int r = 2 * CONTROLS + $inequalities; first + count == $steps && r < $limits; ++r) {
    const real value = w[(count - 1) * $row + $rows + 5 * r];
    sum += value * value * w[$of_equalities] / 2;
  }
  return sum;)";

}  // namespace bellman::mpc::code
