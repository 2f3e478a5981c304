#pragma once

#include <string_view>

/// The bodies of the planner's functions in C. z is x followed by u, and has $n entries. A plan has `count` steps from
/// step `first` on. For each step, the caller's memory w holds a row of $row numbers: the point z, a trial point, the
/// change and the gain of the control, and the shifts of the constraints, which are their multipliers over the weight.
/// The interior point adds the step's defect and its rows. While that is at work, $is_inside holds.
namespace bellman::mpc::code {

/// real f(const real *w, int k, const real *row, const real *end, real *pushes): the penalty at the end of step k, and
/// its slope in each constraint.
inline constexpr std::string_view kPenalty = R"(
  real cost = 0;
  $constraints((k + 1) * TIME_STEP, end, pushes);
  for (int c = 0; c < $all; ++c) {
    real over = c < $along || k + 1 == $steps ? pushes[c] + row[$shifts + c] : 0;
    if (c < $inequalities && over < 0) over = 0;
    pushes[c] = w[$weight] * $stiffness[c] * over;
    cost += pushes[c] * over / 2;
  }
  return cost;)";

/// const real *f(int path, int k, const real *x, real *offset): a point of KeptPaths, and how far x is from it.
inline constexpr std::string_view kPathPoint = R"(
  const real *point = $points + (path * ($steps + 1L) + k) * (STATES + CONTROLS * (1 + STATES));
  for (int i = 0; i < STATES; ++i) {
    offset[i] = x[i] - point[i];
    if ($periods[i] > 0) offset[i] -= $periods[i] * MATH(floor)(offset[i] / $periods[i] + (real)0.5);
  }
  return point;)";

/// int f(int first, const real *x, real *beyond): the start that follows the nearest path beyond a distance, which it
/// moves on to that path's.
inline constexpr std::string_view kNextPath = R"(
  real offset[STATES], least = INFINITY;
  int nearest = 0;
  for (int path = 0; path < $paths; ++path) {
    real distance = 0;
    $path_point(path, first, x, offset);
    for (int i = 0; i < STATES; ++i) distance += offset[i] * offset[i] / ($scales[i] * $scales[i]);
    if (distance > *beyond && distance < least) least = distance, nearest = path;
  }
  *beyond = least;
  return -1 - nearest;)";

/// void f(const real *w, int first, int n, const real *x, real *u): the start's control at step n of a plan. A row of
/// $detours has the length, the turn, the delay and the two controls of a discrete::Detour. A length of -1 is LQR.
/// The starts from -1 downwards follow the solved paths.
inline constexpr std::string_view kSteer = R"(
  const real *detour = $detours + (w[$detour] < 0 ? 0 : (int)w[$detour]) * (3 + 2 * CONTROLS);
  real room[STATES];
  if ($paths > 0 && w[$detour] < 0) {
    const real *point = $path_point(-1 - (int)w[$detour], first + n, x, room) + STATES;
    for (int j = 0; j < CONTROLS; ++j) {
      u[j] = point[j];
      for (int i = 0; i < STATES; ++i) u[j] += point[CONTROLS + j * STATES + i] * room[i];
    }
    return;
  }
  if (detour[0] < 0) $regulator((real)(first + n) * TIME_STEP, x, room, u);
  if (detour[0] >= 0 && (real)n >= detour[0]) $start(((real)(first + n) - detour[2]) * TIME_STEP, x, room, u);
  for (int j = 0; (real)n < detour[0] && j < CONTROLS; ++j) u[j] = detour[3 + j + ((real)n < detour[1] ? 0 : CONTROLS)];)";

/// real f(real *w, int first, int count, int kept, const real *x, real length): fills the trial points, and returns
/// their cost. It follows the plan's law for `kept` steps, and then the start.
inline constexpr std::string_view kFollow = R"(
  real end[$n], room[STATES + $all], cost = 0, lost = 0;
  for (int i = 0; i < $n; ++i) end[i] = i < STATES ? x[i] : $steady[i - STATES];
  for (int n = 0; n < count; ++n) {
    real *row = w + n * $row, *z = row + $trial, *u = z + STATES, step, sum;
    for (int i = 0; i < $n; ++i) z[i] = end[i];
    if (n >= kept) $steer(w, first, n, z, u);
    for (int j = 0; j < CONTROLS; ++j) {
      if (n < kept) u[j] = row[STATES + j] + length * row[$change + j];
      for (int i = 0; n < kept && i < STATES; ++i) u[j] += row[$gain + j * STATES + i] * (z[i] - row[i]);
      for (int side = 0; side < 2; ++side) {
        real bound = $bounds[2 * j + side];
        if ($is_inside && isfinite(bound)) bound += (row[STATES + j] - bound) / 1000;
        if (side ? u[j] > bound : u[j] < bound) u[j] = bound;
      }
      if (!isfinite(u[j])) u[j] = $steady[j];
    }
    step = $advance(first + n, z, end);
    /* The start may choose a control at which the cost is undefined. Then it tries ever nearer to either bound. */
    for (int again = 0; n >= kept && again < 24 && !isfinite(step); ++again) {
      for (int j = 0; j < CONTROLS; ++j) {
        const real bound = $bounds[2 * j + again % 2], share = 1 / (real)(1L << again / 2);
        u[j] = isfinite(bound) ? bound + share * ($steady[j] - bound) : $steady[j];
      }
      step = $advance(first + n, z, end);
    }
    if (!isfinite(step)) return INFINITY;
    for (int i = 0; $is_inside && i < STATES - $remembered; ++i) end[i] -= w[$open] * row[$defect + i];
    step += ($is_inside ? 0 : $penalty(w, first + n, row, end, room)) - lost; /* Kahan's sum */
    sum = cost + step;
    lost = (sum - cost) - step;
    cost = sum;
    $remember(end);
  }
  for (int i = 0; i < STATES; ++i) w[count * $row + $trial + i] = end[i];
  cost += $final(first + count, end, room);
  return isfinite(cost) ? cost : INFINITY;)";

/// void f(real *w, int count, int kept): takes the trial points. The steps from `kept` on are new.
inline constexpr std::string_view kAccept = R"(
  for (int n = 0; n <= count; ++n) {
    real *row = w + n * $row;
    for (int i = 0; i < (n < count ? $n : STATES); ++i) row[i] = row[$trial + i];
    for (int i = $change; i < (n < kept ? $gain : $shifts); ++i) row[i] = 0;
  })";

/// void f(real t, real *z, const real *seeds, real *hessian): adds that of seeds' (f, l, h), by differences.
inline constexpr std::string_view kCurvature = R"(
  real base[$n], moved[$n];
  $adjoint(t, z, seeds, base);
  for (int i = 0; i < $n; ++i) {
    const real own = z[i], offset = $offset * $scales[i];
    real length;
    z[i] += i >= STATES && own + offset > $bounds[2 * (i - STATES) + 1] ? -offset : offset;
    length = z[i] - own;
    $adjoint(t, z, seeds, moved);
    z[i] = own;
    for (int j = 0; j <= i; ++j) {
      const real entry = (moved[j] - base[j]) / length;
      if (isfinite(entry)) hessian[j * $n + i] = hessian[i * $n + j] += entry;
    }
  })";

/// void f(const real *factor, const int *is_held, real *v): solves with a Cholesky factor, for the free controls.
inline constexpr std::string_view kSubstitute = R"(
  for (int i = 0; i < CONTROLS; ++i) {
    if (is_held[i]) v[i] = 0;
    for (int j = 0; j < i; ++j) v[i] -= factor[i * CONTROLS + j] * v[j];
    v[i] /= factor[i * CONTROLS + i];
  }
  for (int i = CONTROLS - 1; i >= 0; --i) {
    for (int j = i + 1; j < CONTROLS; ++j) v[i] -= factor[j * CONTROLS + i] * v[j];
    v[i] /= factor[i * CONTROLS + i];
  })";

/// int f(const real *bend, const int *is_held, real *factor): 0 if the free controls' curvature is not positive.
inline constexpr std::string_view kFactorise = R"(
  for (int i = 0; i < CONTROLS; ++i) {
    for (int j = 0; j <= i; ++j) {
      real sum = is_held[i] || is_held[j] ? (real)(i == j) : bend[i * $n + j];
      for (int c = 0; c < j; ++c) sum -= factor[i * CONTROLS + c] * factor[j * CONTROLS + c];
      if (i == j && !(sum > 0)) return 0;
      factor[i * CONTROLS + j] = i == j ? MATH(sqrt)(sum) : sum / factor[j * CONTROLS + j];
    }
  }
  return 1;)";

/// int f(const real *w, real *row, const real *gradient, const real *hessian): the best change within the bounds, by an
/// active set, and its gain. 0 if the model is not convex.
inline constexpr std::string_view kLaw = R"(
  const real *u = row + STATES, *slope = gradient + STATES, *bend = hessian + STATES * $n + STATES;
  real *change = row + $change, factor[CONTROLS * CONTROLS], move[CONTROLS];
  int is_held[CONTROLS]; /* -1 at the lower bound, and 1 at the upper one */
  for (int j = 0; j < CONTROLS; ++j) {
    change[j] = 0;
    is_held[j] = $is_inside ? 0 : (u[j] >= $bounds[2 * j + 1] && slope[j] < 0) - (u[j] <= $bounds[2 * j] && slope[j] > 0);
  }
  for (int pass = 0;; ++pass) {
    real length = 1;
    int turning = -1;
    if (!$factorise(bend, is_held, factor)) return 0;
    if (pass == 4 * CONTROLS) break;
    for (int j = 0; j < CONTROLS; ++j) {
      move[j] = -slope[j];
      for (int i = 0; i < CONTROLS; ++i) move[j] -= bend[j * $n + i] * change[i];
    }
    $substitute(factor, is_held, move);
    for (int j = 0; !$is_inside && j < CONTROLS; ++j) {
      const real room = $bounds[2 * j + (move[j] > 0)] - u[j] - change[j];
      if (move[j] != 0 && room / move[j] < length) length = room / move[j], turning = j;
    }
    for (int j = 0; j < CONTROLS; ++j) change[j] += length * move[j];
    for (int j = 0; turning < 0 && j < CONTROLS; ++j) {
      real pull = slope[j];
      for (int i = 0; i < CONTROLS; ++i) pull += bend[j * $n + i] * change[i];
      if (is_held[j] * pull > 0) turning = j;
    }
    if (turning < 0) break;
    is_held[turning] = is_held[turning] ? 0 : move[turning] > 0 ? 1 : -1;
  }
  for (int i = 0; i < STATES; ++i) {
    for (int j = 0; j < CONTROLS; ++j) move[j] = -hessian[i * $n + STATES + j];
    $substitute(factor, is_held, move);
    for (int j = 0; j < CONTROLS; ++j) row[$gain + j * STATES + i] = move[j];
  }
  return 1;)";

/// void f(const real *jacobian, const real *v, int stride, real *result): pulls a vector over (next, u) back to z.
inline constexpr std::string_view kPull = R"(
  for (int c = 0; c < $n; ++c) {
    real sum = c < STATES ? 0 : v[c * stride];
    for (int i = 0; i < STATES; ++i) sum += v[i * stride] * jacobian[i * $n + c];
    result[c] = sum;
  })";

/// void f(real *w, int k, real *row, real *end, real *pushes, real *gradient, real *hessian): adds the penalty at the
/// end of step k to an expansion in (next, u), without the curvature of the constraints.
inline constexpr std::string_view kAddPenalty = R"(
  real slopes[$all * $n + 1];
  $penalty(w, k, row, end, pushes);
  $constraint_slopes((k + 1) * TIME_STEP, end, slopes);
  for (int c = 0; c < $all; ++c) {
    const real *own = slopes + c * $n;
    for (int i = 0; pushes[c] != 0 && i < $n; ++i) {
      gradient[i] += pushes[c] * own[i];
      for (int j = 0; j < $n; ++j) hessian[i * $n + j] += w[$weight] * $stiffness[c] * own[i] * own[j];
    }
  })";

/// void f(real *w, int k, real *row, real *end, int order, real *gradient, real *hessian): from the later cost in the
/// next state to that in `end`, with the constraints and with the curvature at the step's end. That of the constraints
/// counts from order 1, and that of the dynamics from 2.
inline constexpr std::string_view kEndOfStep = R"(
  real seeds[STATES + 1 + $all] = {0}, *pushes = seeds + STATES + 1;
  for (int n = 0; n < $remembered; ++n) {
    const int from = STATES - $remembered + n, to = STATES + $previous[n];
    gradient[to] += gradient[from], gradient[from] = 0;
    for (int c = 0; c < $n; ++c) hessian[to * $n + c] += hessian[from * $n + c], hessian[from * $n + c] = 0;
    for (int r = 0; r < $n; ++r) hessian[r * $n + to] += hessian[r * $n + from], hessian[r * $n + from] = 0;
  }
  if ($is_inside) $add_rows(w, k, row, end, pushes, gradient, hessian);
  else $add_penalty(w, k, row, end, pushes, gradient, hessian);
  for (int i = 0; order > 1 && i < STATES; ++i) seeds[i] = $at_end * gradient[i];
  for (int c = 0; order == 0 && c < $all; ++c) pushes[c] = 0;
  seeds[STATES] = $at_end;
  if ($at_end > 0 || $all > 0) $curvature((k + 1) * TIME_STEP - $inset, end, seeds, hessian);)";

/// int f(real *w, int first, int count, int order, real damping, real *model): the laws of all steps, last first. A
/// share a of the changes alters the cost by about  a model[0] + a^2 model[1] / 2.  0 if that model is not convex.
/// It also notes the gain to first order within the bounds, which shows where a model that is too steep hides some.
inline constexpr std::string_view kSweep = R"(
  real gradient[$n] = {0}, hessian[$n * $n] = {0}, product[$n * $n], jacobian[(STATES + 1) * $n], end[$n], later[$n];
  real seeds[STATES + 1 + $all] = {0}, *last = w + count * $row;
  $final(first + count, last, gradient);
  for (int i = 0; i < STATES; ++i) {
    for (int j = 0; j < STATES; ++j) end[j] = last[j] + (i == j ? $offset * $scales[i] : 0);
    $final(first + count, end, later);
    for (int j = 0; j <= i; ++j) {
      const real entry = (later[j] - gradient[j]) / (end[i] - last[i]);
      hessian[i * $n + j] = hessian[j * $n + i] = isfinite(entry) ? entry : 0;
    }
  }
  model[0] = model[1] = w[$open_gain] = 0;
  for (int n = count - 1; n >= 0; --n) {
    real *row = w + n * $row;
    const real *change = row + $change;
    $linearise(first + n, row, end, jacobian);
    $end_of_step(w, first + n, row, end, order, gradient, hessian);
    for (int i = 0; i < $n; ++i) $pull(jacobian, hessian + i * $n, 1, product + i * $n), later[i] = gradient[i];
    for (int i = 0; i < $n; ++i) $pull(jacobian, product + i, $n, hessian + i * $n);
    $pull(jacobian, later, 1, gradient);
    for (int i = 0; i < $n; ++i) {
      gradient[i] += jacobian[STATES * $n + i];
      hessian[i * $n + i] += damping * $price / ($scales[i] * $scales[i]);
    }
    for (int i = 0; order > 1 && i < STATES; ++i) seeds[i] = $at_start * ($at_end > 0 ? gradient[i] : later[i]);
    seeds[STATES] = $at_start;
    $curvature((first + n) * TIME_STEP + $inset, row, seeds, hessian);
    if (!$law(w, row, gradient, hessian)) return 0;
    for (int j = 0; j < CONTROLS; ++j) {
      const real *mixed = hessian + (STATES + j) * $n;
      const real slope = gradient[STATES + j], room = MATH(fabs)(row[STATES + j] - $bounds[2 * j + (slope < 0)]);
      model[0] += change[j] * slope;
      w[$open_gain] += MATH(fabs)(slope) * (room < $scales[STATES + j] ? room : $scales[STATES + j]);
      for (int i = 0; i < CONTROLS; ++i) model[1] += change[j] * mixed[STATES + i] * change[i];
      for (int i = 0; i < STATES; ++i) {
        gradient[i] += mixed[i] * change[j];
        for (int c = 0; c <= i; ++c) hessian[i * $n + c] += mixed[c] * row[$gain + j * STATES + i];
      }
    }
    for (int i = 0; i < $n; ++i) {
      if (i >= STATES) gradient[i] = 0;
      for (int c = 0; c <= i; ++c) hessian[c * $n + i] = hessian[i * $n + c] = i < STATES ? hessian[i * $n + c] : 0;
    }
  }
  return isfinite(model[0]) && isfinite(model[1]);)";

/// real f(real *w, int first, int count, int updates): the plan's largest violation, or if it updates the multipliers,
/// their largest change.
inline constexpr std::string_view kMultipliers = R"(
  real end[$n], h[$all + 1], largest = 0;
  for (int n = 0; $all > 0 && n < count; ++n) {
    real *row = w + n * $row;
    for (int i = 0; i < $n; ++i) end[i] = i < STATES - $remembered ? row[$row + i] : row[i];
    $constraints((first + n + 1) * TIME_STEP, end, h);
    for (int c = 0; c < (first + n + 1 == $steps ? $all : $along); ++c) {
      const real least = updates ? -row[$shifts + c] : 0, change = c < $inequalities && h[c] < least ? least : h[c];
      if (updates) row[$shifts + c] += change;
      if (MATH(fabs)(change) > largest) largest = MATH(fabs)(change);
    }
  }
  return largest;)";

/// void f(real *w, real weight): the multipliers stay as they are.
inline constexpr std::string_view kReweigh = R"(
  for (int n = 0; n < $longest; ++n) {
    for (int c = 0; c < $all; ++c) w[n * $row + $shifts + c] *= w[$weight] / weight;
  }
  w[$weight] = weight;)";

/// int f(real *w, int first, int count, const real *x, int max_iterations): whether it has converged.
inline constexpr std::string_view kImprove = R"(
  static const real lengths[6] = {1, (real)0.5, (real)0.2, (real)0.06, (real)0.015, (real)0.002};
  real model[2], damping = 0, before = INFINITY;
  for (int iteration = 0, refusals = 0, order = 2; iteration < max_iterations; ++iteration) {
    const real cost = w[$cost], size = MATH(fabs)(cost) + $negligible;
    const int is_convex = $sweep(w, first, count, order, damping, model);
    const int is_settled = is_convex && -(model[0] + model[1] / 2) * (1 + damping * (real)1e5) <= $tolerance * size;
    real length = 0, residual;
    /* The last step is too small to show in the cost, and still sharpens the controls. */
    for (int n = 0; is_convex && length == 0 && n < (is_settled ? 1 : 6); ++n) {
      const real trial = $follow(w, first, count, count, x, lengths[n]);
      const real expected = lengths[n] * (model[0] + lengths[n] / 2 * model[1]);
      if (trial - cost > (is_settled ? $tolerance * size : expected / 20)) continue;
      $accept(w, count, count);
      length = lengths[n];
      w[$cost] = trial;
    }
    if (!is_settled && length == 0 && order > 0 && refusals++ < 2) {
      order = 0; /* Gauss-Newton gets a turn */
    } else if (!is_settled) {
      if (length > 0 && cost - w[$cost] < size / 50) order = 2;
      if (length == 1) damping *= damping < (real)1e-4 ? (real)0.01 : (real)0.2;
      if (length < $short_step) damping = damping < (real)1e-5 ? (real)1e-4 : damping * (length > 0 ? 3 : 10);
    }
    if (!is_settled && damping < $most_damping) continue;
    residual = $multipliers(w, first, count, 1);
    if (residual <= $allowed) return 1;
    if (residual > before / 5 && w[$weight] < $most_weight) $reweigh(w, 10 * w[$weight]);
    before = residual;
    damping = 0;
    w[$cost] = $replay(w, first, count);
  }
  return 0;)";

/// real f(real *w, int first, int count): the cost of the plan as it stands.
inline constexpr std::string_view kReplay = R"(
  real end[$n], room[STATES + $all], cost = 0, lost = 0;
  for (int n = 0; n < count; ++n) {
    real step = $advance(first + n, w + n * $row, end), sum;
    step += $penalty(w, first + n, w + n * $row, end, room) - lost;
    sum = cost + step;
    lost = (sum - cost) - step;
    cost = sum;
  }
  return cost + $final(first + count, w + count * $row, room);)";

/// int f(real *w, int first, int count, int kept, int status, const real *x, int iterations): from the trial points,
/// which keep so many steps of a plan with that status. It returns the new status. What an interior point cannot solve
/// is left to the penalty, until that has found a feasible plan. With bounds alone, the interior point only
/// takes over a first plan that is slow to converge. A status of -1 has the interior point's multipliers.
inline constexpr std::string_view kSolve = R"(
  int found = -1;
  if (kept == 0) iterations *= $first_effort;
  if ($has_interior_point && $all == 0 && kept == 0) {
    if (isfinite(w[$cost])) $accept(w, count, 0);
    if (isfinite(w[$cost]) && $improve(w, first, count, x, iterations / 5) &&
        w[$open_gain] <= 100 * MATH(sqrt)($tolerance) * (MATH(fabs)(w[$cost]) + $negligible))
      return STATUS(OK);
    w[$cost] = $follow(w, first, count, isfinite(w[$cost]) ? count : 0, x, 0);
  }
  if ($has_interior_point && (kept == 0 || status < 0 || ($all > 0 && status == STATUS(OK)))) {
    found = $interior(w, first, count, status < 0 ? kept : 0, x, &iterations);
    w[$inside] = found >= 0;
    if (found < 0) {
      kept = $follow(w, first, count, count, x, 0) < $follow(w, first, count, 0, x, 0) ? count : 0;
      w[$cost] = $follow(w, first, count, kept, x, 0);
    }
  }
  if (!isfinite(w[$cost])) return STATUS(FAILED);
  if (found < 0) {
    $accept(w, count, kept);
    found = $improve(w, first, count, x, iterations);
  }
  if ($multipliers(w, first, count, 0) > $kept_excess) return STATUS(INFEASIBLE);
  return found ? STATUS(OK) : STATUS(NOT_CONVERGED);)";

/// real f(real *w, int first, int count, int detour, const real *x): forgets the plan, and follows a start.
inline constexpr std::string_view kBegin = R"(
  w[$inside] = w[$weight] = 0;
  w[$detour] = (real)detour;
  $reweigh(w, $first_weight);
  return w[$cost] = $follow(w, first, count, 0, x, 0);)";

/// int f(real *w, int first, int count, const real *x, int iterations): a first plan among several optima, from the
/// start itself, the $plain_starts that follow it, and the best of each group of detours and of near paths. The winner
/// is solved again, which saves the memory of a second plan.
inline constexpr std::string_view kSearch = R"(
  real lowest = INFINITY, distance = -1;
  int best = 0, status;
  for (int group = 0, size; group < $all_starts + ($paths > 0 ? 8 * $rollouts : 0); group += size) {
    real promise = INFINITY;
    int own = group;
    size = group < $plain_starts ? 1 : group < $all_starts ? $rollouts : 2 * $rollouts;
    for (int n = group; size > 1 && n < group + size; ++n) {
      const int start = n < $all_starts ? n : $next_path(first, x, &distance);
      if ($begin(w, first, count, start, x) < promise || n == group) promise = w[$cost], own = start;
    }
    $begin(w, first, count, own, x);
    status = $solve(w, first, count, 0, 0, x, iterations);
    if (status == STATUS(INFEASIBLE)) w[$cost] += $cost_scale * 1000000 * ((real)1e-3 + $multipliers(w, first, count, 0));
    if (w[$cost] < lowest) lowest = w[$cost], best = own;
  }
  $begin(w, first, count, best, x);
  status = $solve(w, first, count, 0, 0, x, iterations);
  w[$detour] = 0;
  return status;)";

/// PlannerInC::function. The marks are the plan's steps, its first step, the steps since it was solved, and its status.
inline constexpr std::string_view kPlan = R"(
  const int first = $is_infinite || k < 0 ? 0 : k < $steps ? (int)k : $steps - 1;
  const long goal = (first + $horizon + $stride - 1L) / $stride * $stride, passed = $is_infinite ? 1 : first - marks[1];
  const int count = (int)(goal < $steps ? goal : $steps) - first;
  int kept = marks[0] <= $longest && passed >= 0 && passed < marks[0] ? (int)(marks[0] - passed) : 0, has_strayed = 0;
  for (long e = 0; e < ($longest + 1L) * $row; ++e) w[e] = kept > 0 && e < (kept + 1L) * $row ? w[e + passed * $row] : 0;
  for (int i = 0; i < STATES; ++i) has_strayed |= !(MATH(fabs)(x[i] - w[i]) <= $scales[i] / 50);
  marks[1] = first;
  marks[2] += passed;
  if (kept == 0 || has_strayed || marks[2] >= $period) {
    const int status = $is_inside ? -1 : (int)marks[3];
    if (kept == 0 && $all_starts > 1) {
      marks[3] = $search(w, first, count, x, max_iterations);
    } else {
      w[$inside] = w[$detour] = 0;
      if (kept > count) kept = count;
      if (kept == 0 || marks[3] == STATUS(INFEASIBLE)) w[$weight] = 0;
      if (w[$weight] != $first_weight) $reweigh(w, $first_weight);
      if (kept > 0 && has_strayed && $follow(w, first, count, 0, x, 0) < $follow(w, first, count, kept, x, 0)) kept = 0;
      w[$cost] = $follow(w, first, count, kept, x, 0);
      if (kept > 0 && !isfinite(w[$cost])) w[$cost] = $follow(w, first, count, kept = 0, x, 0);
      marks[3] = $solve(w, first, count, kept, status, x, max_iterations);
    }
    if (marks[3] == STATUS(FAILED)) {
      marks[0] = 0;
      for (int j = 0; j < CONTROLS; ++j) u[j] = w[$trial + STATES + j];
      return STATUS(FAILED);
    }
    marks[2] = 0;
    kept = count;
  }
  marks[0] = kept;
  for (int j = 0; j < CONTROLS; ++j) {
    u[j] = w[STATES + j];
    for (int i = 0; marks[2] > 0 && i < STATES; ++i) u[j] += w[$gain + j * STATES + i] * (x[i] - w[i]);
  }
  return (int)marks[3];)";

}  // namespace bellman::mpc::code
