#pragma once

#include <string_view>

/// The parts of a check program. Each adds a function that prints its errors, and returns whether it has passed.
namespace bellman::pattern {

inline constexpr std::string_view kCheck =
    R"(/* Compares the exported code with what Bellman computed, and returns 1 if they differ. Run it on the target.
 *
 *   cc -O2 $check.c $name.c -lm -o $check && ./$check
 *
 * -DTOLERANCE=1e-4 sets the relative error that it allows at single points, and -DLOOP_TOLERANCE that in the cost of a
 * closed loop. With -DCOUNTER=f, where  unsigned long f(void)  reads a clock of yours, it times the loop's calls.
 */
#include <math.h>
#include <stdio.h>

#include "$name.h"

#ifndef TOLERANCE
#define TOLERANCE $tolerance
#endif
#ifndef LOOP_TOLERANCE
#define LOOP_TOLERANCE $loop_tolerance
#endif

#define STATES $states
#define CONTROLS $controls
typedef $real exported;
$memory
static int step(long k, const exported *x, exported *u) { return $step($arguments); }

static int is_within(double error, double tolerance) {
  if (error > tolerance) fprintf(stderr, "FAILED: an error is above the tolerance of %g\n", tolerance);
  return error <= tolerance;
}

/* Whatever the states are, the controls are finite and within their bounds. */
static int check_bad_states(void) {
  static const double bounds[] = {$bounds};
  static const exported bad[] = {NAN, INFINITY, -INFINITY, (exported)1e30, (exported)-1e30};
  int is_safe = 1;
  for (int n = 0; n < 5; ++n) {
    exported x[STATES], u[CONTROLS];
    for (int i = 0; i < STATES; ++i) x[i] = bad[n];$reset
    if (step(0, x, u) == 0 && n < 3) is_safe = 0;
    for (int j = 0; j < CONTROLS; ++j) is_safe &= isfinite(u[j]) && u[j] >= bounds[2 * j] && u[j] <= bounds[2 * j + 1];
  }
  if (!is_safe) fprintf(stderr, "FAILED: a bad state got through. Compile without -ffast-math.\n");
  return is_safe;
}
$parts
int main(void) {
  int has_passed = check_bad_states();$calls
  (void)is_within;
  return !has_passed;
}
)";

inline constexpr std::string_view kCheckOfPoints = R"(
/* Seeded random points. Each row holds t, x, the value, the gradient and the control. */
static const double table[$points][2 + 2 * STATES + CONTROLS] = {$rows
};

/* An error is relative to the size of its result, or to the median of those sizes if that is larger. */
static void compare(const exported *found, const double *expected, int count, double size, double *worst) {
  double error = 0;
  for (int i = 0; i < count; ++i) {
    const double difference = fabs((double)found[i] - expected[i]);
    if (!isfinite(expected[i])) return;
    size = fmax(size, fabs(expected[i]));
    error = fmax(error, isnan(difference) ? HUGE_VAL : difference);
  }
  if (error > 0) *worst = fmax(*worst, error / size);
}

static int check_points(void) {
  double worst[3] = {0, 0, 0};
  for (int n = 0; n < $points; ++n) {
    const double *row = table[n], *expected = row + 1 + STATES;
    exported x[STATES], gradient[STATES], u[CONTROLS], value;
    for (int i = 0; i < STATES; ++i) x[i] = (exported)row[1 + i];
    value = $evaluate(row[0], x, gradient, u);
    compare(&value, expected, 1, $value_size, &worst[0]);
    compare(gradient, expected + 1, STATES, $gradient_size, &worst[1]);
    compare(u, expected + 1 + STATES, CONTROLS, $control_size, &worst[2]);
    $control(row[0], x, u);
    compare(u, expected + 1 + STATES, CONTROLS, $control_size, &worst[2]);
  }
  printf("value %.2e\ngradient %.2e\ncontrol %.2e\n", worst[0], worst[1], worst[2]);
  return is_within(fmax(worst[0], fmax(worst[1], worst[2])), TOLERANCE);
}
)";

inline constexpr std::string_view kPlantPrelude = R"(
/* The plant, in double precision and without noise. */
#define TIME_STEP $step
#define MATH(name) name
#define CLAMP(a, low, high) ((a) < (low) ? (low) : (a) > (high) ? (high) : (a))
typedef double real;
typedef real function(const real *x, real *gradient);

#ifdef COUNTER
unsigned long COUNTER(void);
#else
#define COUNTER() 0
#endif

)";

inline constexpr std::string_view kDriverOfALaw = R"(static void begin(const double *z) {
  (void)z;$reset
}

static void observe(int k, const double *z, exported *x) {
  (void)k;
  for (int i = 0; i < STATES; ++i) x[i] = (exported)z[i];
}

static void decide(int k, const exported *x, exported *u) { step(k, x, u); }

static void act(int k, const exported *u, double *acting) {
  (void)k;
  for (int j = 0; j < CONTROLS; ++j) acting[j] = u[j];
}
)";

inline constexpr std::string_view kDriverOfALoop = R"(static $loop loop;
static double on_their_way[$delay + 1][CONTROLS];

static void begin(const double *z) {
  exported previous[CONTROLS] = {0};
  for (int n = 0; n < $remembered; ++n) previous[$previous[n]] = (exported)z[STATES - $remembered + n];
  for (int e = 0; e < ($delay + 1) * CONTROLS; ++e) on_their_way[e / CONTROLS][e % CONTROLS] = $steady[e % CONTROLS];
  $start(&loop, previous);
}

/* The outputs, and then the tunable parameters. */
static void observe(int k, const double *z, exported *x) {
  double y[$outputs];
  $measure(k * TIME_STEP, z, y, 0);
  for (int o = 0; o < $outputs; ++o) x[o] = (exported)y[o];
  for (int i = $own; i < STATES; ++i) x[$outputs + i - $own] = (exported)z[i];
}

static void decide(int k, const exported *x, exported *u) {
  (void)k;
  $next(&loop, x, x + $outputs, u);
}

static void act(int k, const exported *u, double *acting) {
  for (int j = 0; j < CONTROLS; ++j) on_their_way[(k + $delay) % ($delay + 1)][j] = u[j];
  for (int j = 0; j < CONTROLS; ++j) acting[j] = on_their_way[k % ($delay + 1)][j];
}
)";

inline constexpr std::string_view kEndingOfALoop = R"(
      if ((double)$time_left(&loop) <= TIME_STEP || k + 1 == $steps) {
        cost += $ending(k, z, z + STATES, fmin(fmax((double)$time_left(&loop) / TIME_STEP, 0), 1), h);
        excess = fmax(excess, h[0] - starts[n][1]);
        break;
      })";

inline constexpr std::string_view kCheckOfLoops = R"(
/* Each row holds Bellman's cost, its largest violation of a constraint, and the initial state. */
static const double starts[$runs][2 + STATES] = {$rows
};

$driver
static int check_loops(void) {
  double error = 0, excess = 0, counted = 0;
  unsigned long longest = 0;
  for (int n = 0; n < $runs; ++n) {
    double z[STATES + CONTROLS], end[STATES + CONTROLS], h[$all + 1], cost = 0;
    for (int i = 0; i < STATES; ++i) z[i] = starts[n][2 + i];
    begin(z);
    for (int k = 0; k < $steps; ++k) {
      exported x[STATES + $outputs], u[CONTROLS];
      unsigned long count;
      observe(k, z, x);
      count = COUNTER();
      decide(k, x, u);
      count = COUNTER() - count;
      counted += (double)count;
      if (count > longest) longest = count;
      act(k, u, z + STATES);$ending
      cost += $advance(k, z, end);
      $constraints((k + 1) * TIME_STEP, end, h);
      for (int c = 0; c < (k + 1 < $steps ? $along : $all); ++c)
        excess = fmax(excess, (c < $inequalities ? h[c] : fabs(h[c])) - starts[n][1]);
      $remember(end);
      for (int i = 0; i < STATES; ++i) z[i] = end[i];
    }
    $final_cost
    error = fmax(error, isnan(cost) ? HUGE_VAL : fabs(cost - starts[n][0]) / fmax(fabs(starts[n][0]), $small_cost));
  }
  printf("cost %.2e\nexcess %.2e\n", error, excess);
  if (longest > 0) printf("mean_count %.0f\nlongest_count %lu\n", counted / ($runs * $steps), longest);
  return is_within(fmax(error, excess), LOOP_TOLERANCE);
}
)";

}  // namespace bellman::pattern
