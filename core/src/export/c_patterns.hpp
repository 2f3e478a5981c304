#pragma once

#include <string_view>

/// The fixed text of an export. $name and $upper are its prefix, and an @ ends such a key where letters follow.
namespace bellman::pattern {

inline constexpr std::string_view kHeader =
    R"(/* A controller in C99, exported by Bellman $version. It allocates nothing and has no mutable globals.
 *
 * It was made to minimise the cost of this problem:
$record *
$measurements */
#ifndef BELLMAN_EXPORT_$guard
#define BELLMAN_EXPORT_$guard

#define $upper@_STATES $states
#define $upper@_CONTROLS $controls
#define $upper@_HORIZON $horizon
#define $upper@_TIME_STEP $step /* for which it was trained to hold each control */

/* The status of a call. With each of them, the control is finite and within its bounds. */
#define $upper@_OK 0
#define $upper@_NOT_CONVERGED 1 /* the iterations ran out, and the control is the best so far */
#define $upper@_INFEASIBLE 2    /* its plan breaks a constraint, by as little as it could find */
#define $upper@_FAILED 3        /* it found no finite result */
#define $upper@_BAD_INPUT 4     /* a state is not finite, or the time is NaN; the control is the steady one */

#ifdef __cplusplus
extern "C" {
#endif

typedef $real $name@_real;

/* A time outside [0, horizon] counts as the nearer end. The arrays of a call must not overlap.$counting */

$declarations
#ifdef __cplusplus
}
#endif

#endif
)";

inline constexpr std::string_view kLawDeclarations = R"(/* The control at (t, x). It returns the status. */
int $name@_control(double t, const $name@_real *x, $name@_real *u);
/* The same at the start of step k. */
int $name@_step(long k, const $name@_real *x, $name@_real *u);
/* The cost that it expects from (t, x) on, or NaN if it has no idea of it. The gradient in x may be null. */
$name@_real $name@_value(double t, const $name@_real *x, $name@_real *gradient);
/* All three at once, with no guard against NaN. */
$name@_real $name@_evaluate(double t, const $name@_real *x, $name@_real *gradient, $name@_real *u);
)";

inline constexpr std::string_view kPlannerDeclarations =
    R"(/* The cap on the iterations of one call. Compile with another to trade cost for time. */
#ifndef $upper@_MAX_ITERATIONS
#define $upper@_MAX_ITERATIONS $iterations
#endif

/* The plan that one call leaves for the next. Each control loop has its own. */
typedef struct {
  $name@_real numbers[$numbers];
  long marks[$marks];
} $name@_memory;

/* Forgets the plan. Call it before each run. */
void $name@_reset($name@_memory *memory);
/* The control of step k, for k = 0, 1, ... in turn. It returns the status. */
int $name@_step($name@_memory *memory, long k, const $name@_real *x, $name@_real *u);
/* The same for the step that holds time t. */
int $name@_control($name@_memory *memory, double t, const $name@_real *x, $name@_real *u);
)";

inline constexpr std::string_view kLoopDeclarations = R"(
/* The above is the law alone, on the whole state. What follows closes the loop from the measurements. */
#define $upper@_OUTPUTS $outputs /* $output_names */
#define $upper@_TUNABLES $tunables$tunable_names
#define $upper@_FORECASTS $signals$signal_names

/* All that one call leaves for the next: the estimate, the previous and the delayed controls, and any plan. */
typedef struct {
  $name@_real numbers[$numbers];
  long step;$memory
} $name@_loop;

/* Call it before each run. `previous` has the controls until now, or is null. */
void $name@_start($name@_loop *loop, const $name@_real *previous);

/* The controls to send now. Call it at every sample. An output that is NaN is bridged. After the first call,
 * `tunables` may be null, which keeps them. It returns the status. */
int $name@_next($name@_loop *loop, const $name@_real *outputs, const $name@_real *tunables, $name@_real *u);

/* The values of forecast number `signal`, one for each step from the next call on. The last is held. */
void $name@_forecast($name@_loop *loop, int signal, const $name@_real *values, int count);

/* Of the states, at the latest call. */
const $name@_real *$name@_estimate(const $name@_loop *loop);

/* With a free final time: from the latest call to the end. Once that is at most a step, the run ends then. Else NaN. */
$name@_real $name@_time_left(const $name@_loop *loop);
)";

/// int f(void *plan, long k, const real *x, real *u, real *time_left)
inline constexpr std::string_view kLawInLoop = R"(
  const real t = $within((real)k * TIME_STEP);
  real gradient[STATES];
  int status;
  if (!$is_valid(t, x)) return $guard(STATUS(BAD_INPUT), u);
  $control(t, x, gradient, u);
  status = $guard(STATUS(OK), u);$time_left
  return status;)";

inline constexpr std::string_view kPlannerInLoop = R"(
  $name@_memory *memory = ($name@_memory *)plan;
  int status;
  if (!$is_valid(0, x)) return $guard(STATUS(BAD_INPUT), u);
  status = $guard($plan(memory->numbers, memory->marks, k, x, u, $upper@_MAX_ITERATIONS), u);$time_left
  return status;)";

inline constexpr std::string_view kLoopEntries = R"(
void $name@_start($name@_loop *loop, const real *previous) {
  loop->step = 0;
  $begin(loop->numbers, previous);$reset
}

int $name@_next($name@_loop *loop, const real *outputs, const real *tunables, real *u) {
  const long step = loop->step;
  if (step < 0x7fffffffL) ++loop->step;
  return $guard($step(loop->numbers, $plan, step, outputs, tunables, u), u);
}

void $name@_forecast($name@_loop *loop, int signal, const real *values, int count) {
  $forecast(loop->numbers, signal, values, count);
}

const real *$name@_estimate(const $name@_loop *loop) { return loop->numbers; }

real $name@_time_left(const $name@_loop *loop) { return loop->numbers[$own]; }
)";

inline constexpr std::string_view kPrelude = R"(/* Exported by Bellman. $name.h says what for. */
#include "$name.h"

#include <float.h>
#include <math.h>
#include <stdint.h>

#define STATES $upper@_STATES
#define CONTROLS $upper@_CONTROLS
#define TIME_STEP ((real)$step)
#define STATUS(name) $upper@_##name
#define MATH(name) $math
#define CLAMP(a, low, high) ((a) < (low) ? (low) : (a) > (high) ? (high) : (a))

typedef $name@_real real;
typedef real function(const real *x, real *gradient);

)";

/// real f(double t): the time as a float.
inline constexpr std::string_view kSingleTime = R"(
#if DBL_MANT_DIG == 53
  /* A cast would link the routines for doubles. */
  union { double number; uint64_t bits; } from;
  union { uint32_t bits; float number; } to;
  uint64_t size;
  from.number = t;
  size = from.bits << 1 >> 1;
  if (size > (uint64_t)0x7ff << 52) return NAN;
  if (size != from.bits || size >> 52 <= 896) return 0;
  if (size >> 52 >= 896 + 255) return INFINITY;
  to.bits = (uint32_t)((size - ((uint64_t)896 << 52) + 0x10000000) >> 29);
  return to.number;
#else
  return (real)t;
#endif)";

/// int f(real t, const real *x)
inline constexpr std::string_view kIsValid = R"(
  int is_valid = !isnan(t);
  for (int i = 0; i < STATES; ++i) is_valid = is_valid && isfinite(x[i]);
  return is_valid;)";

/// int f(int status, real *u): the last word on the control.
inline constexpr std::string_view kGuard = R"(
  for (int j = 0; status != STATUS(BAD_INPUT) && j < CONTROLS; ++j) {
    if (!isfinite(u[j])) status = STATUS(FAILED);
  }
  for (int j = 0; j < CONTROLS; ++j) {
    if (status == STATUS(BAD_INPUT) || !isfinite(u[j])) u[j] = $steady[j];
    u[j] = CLAMP(u[j], $bounds[2 * j], $bounds[2 * j + 1]);
  }$round
  return status;)";

inline constexpr std::string_view kLawEntries = R"(static int guarded_law(real t, const real *x, real *u) {
  real gradient[STATES];
  if (!$is_valid(t, x)) return $guard(STATUS(BAD_INPUT), u);
  $control(t, x, gradient, u);
  return $guard(STATUS(OK), u);
}

int $name@_control(double t, const real *x, real *u) { return guarded_law($within($time(t)), x, u); }

int $name@_step(long k, const real *x, real *u) { return guarded_law($within((real)k * TIME_STEP), x, u); }

real $name@_evaluate(double t, const real *x, real *gradient, real *u) {
  return $whole($within($time(t)), x, gradient, u);
}

real $name@_value(double t, const real *x, real *gradient) {
  real unused[STATES], u[CONTROLS];
  return $name@_evaluate(t, x, gradient ? gradient : unused, u);
}
)";

inline constexpr std::string_view kPlannerEntries = R"(void $name@_reset($name@_memory *memory) {
  for (int n = 0; n < $marks; ++n) memory->marks[n] = 0;
}

int $name@_step($name@_memory *memory, long k, const real *x, real *u) {
  if (!$is_valid(0, x)) return $guard(STATUS(BAD_INPUT), u);
  return $guard($plan(memory->numbers, memory->marks, k, x, u, $upper@_MAX_ITERATIONS), u);
}

int $name@_control($name@_memory *memory, double t, const real *x, real *u) {
  const real time = $within($time(t));
  return isnan(time) ? $guard(STATUS(BAD_INPUT), u) : $name@_step(memory, $step_at(time), x, u);
}
)";

inline constexpr std::string_view kExample = R"(/* Prints what the controller gives at one point.
 *
 *   cc -O2 $name@_example.c $name.c -lm -o $name@_example
 *   ./$name@_example [T X1 X2 ...]
 */
#include <stdio.h>
#include <stdlib.h>

#include "$name.h"

int main(int argc, char **argv) {
  double t = 0;
  $name@_real x[$upper@_STATES] = {$state};
  $name@_real u[$upper@_CONTROLS];

  if (argc != 1 && argc != 2 + $upper@_STATES) {
    fprintf(stderr, "give the time and %d states, or nothing\n", $upper@_STATES);
    return 2;
  }
  for (int i = 1; i < argc; ++i) {
    char *end;
    const double number = strtod(argv[i], &end);
    if (end == argv[i] || *end != 0) {
      fprintf(stderr, "'%s' is not a number\n", argv[i]);
      return 2;
    }
    if (i == 1) t = number;
    if (i > 1) x[i - 2] = ($name@_real)number;
  }

$call  for (int j = 0; j < $upper@_CONTROLS; ++j) printf("u%d %.17g\n", j + 1, (double)u[j]);
  return 0;
}
)";

inline constexpr std::string_view kLawCall = R"(  $name@_control(t, x, u);
  printf("value %.17g\n", (double)$name@_value(t, x, NULL));
)";

inline constexpr std::string_view kPlannerCall = R"(  static $name@_memory memory;
  $name@_reset(&memory);
  printf("status %d\n", $name@_control(&memory, t, x, u));
)";

inline constexpr std::string_view kCMake =
    R"(# Exported by Bellman. Each controller NAME in this folder becomes a library:
#
#   add_subdirectory(THIS_FOLDER)
#   target_link_libraries(firmware PRIVATE NAME)
#
# Where CMake keeps a name for itself, such as test, all or debug, the library is NAME-controller.
# Built on its own, the folder also makes NAME_example and NAME_check, and ctest runs the checks.
cmake_minimum_required(VERSION 3.13)
project(BellmanExport LANGUAGES C)

set(reserved
    all clean codegen depend edit_cache help install list_install_components package package_source preinstall
    rebuild_cache test ALL_BUILD INSTALL PACKAGE RUN_TESTS ZERO_CHECK
    CMakeFiles Makefile cmake_check_build_system cmake_force default_target
    debug general optimized INTERFACE LINK_INTERFACE_LIBRARIES LINK_PRIVATE LINK_PUBLIC NOTFOUND PRIVATE PUBLIC
    COMMAND COMMAND_EXPAND_LISTS CONFIGURATIONS WORKING_DIRECTORY)

# A header that has the name of one of the system's must be found between quotes alone.
set(hides_header FALSE)
foreach(header alloca assert complex ctype endian errno features fenv inttypes limits locale newlib pthread sched setjmp
               signal stdarg stdatomic stdbool stddef string strings tgmath threads time unistd wchar wctype)
  if(EXISTS ${PROJECT_SOURCE_DIR}/${header}.h)
    set(hides_header TRUE)
  endif()
endforeach()

# Only the end of the whole project shows whether CTest or CPack has taken the name.
function(bellman_export_alias name taken)
  if(NOT ${taken} AND NOT TARGET ${name})
    add_library(${name} ALIAS ${name}-controller)
  endif()
endfunction()

if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
  enable_testing()
endif()
file(GLOB checks CONFIGURE_DEPENDS RELATIVE ${PROJECT_SOURCE_DIR} *_check.c)
foreach(check IN LISTS checks)
  string(REGEX REPLACE "_check\\.c$" "" name ${check})
  if(NOT EXISTS ${PROJECT_SOURCE_DIR}/${name}.h)
    continue()
  endif()
  set(library ${name})
  if(name IN_LIST reserved)
    set(library ${name}-controller)
  endif()
  add_library(${library} STATIC ${name}.c)
  target_compile_features(${library} PUBLIC c_std_99)
  target_link_libraries(${library} PUBLIC $<$<NOT:$<C_COMPILER_ID:MSVC>>:-lm>)
  if(hides_header AND CMAKE_C_COMPILER_ID MATCHES "GNU|Clang" AND NOT MSVC)
    target_compile_options(${library} PUBLIC -iquote${PROJECT_SOURCE_DIR})
  else()
    target_include_directories(${library} PUBLIC ${PROJECT_SOURCE_DIR})
  endif()
  if(CMAKE_SOURCE_DIR STREQUAL PROJECT_SOURCE_DIR)
    foreach(program ${name}_example ${name}_check)
      add_executable(${program} ${program}.c)
      target_link_libraries(${program} PRIVATE ${library})
    endforeach()
    add_test(NAME ${library} COMMAND ${name}_check)
  elseif(name STREQUAL "test" AND CMAKE_VERSION VERSION_GREATER_EQUAL 3.19)
    cmake_language(DEFER DIRECTORY ${CMAKE_SOURCE_DIR} CALL bellman_export_alias test CMAKE_TESTING_ENABLED)
  elseif(name STREQUAL "package" AND CMAKE_VERSION VERSION_GREATER_EQUAL 3.19)
    cmake_language(DEFER DIRECTORY ${CMAKE_SOURCE_DIR} CALL bellman_export_alias package CPack_CMake_INCLUDED)
  endif()
endforeach()
)";

}  // namespace bellman::pattern
