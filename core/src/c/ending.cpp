#include "bellman/c/stage.hpp"
#include "bellman/model/timing.hpp"

namespace bellman::discrete {

std::string write_ending_c(CSource& source) {
  const System& system = source.system();
  const Timing timing(system);
  CSource timed(source, system.exactly_timed());
  const StageInC stage(timed);
  return source.function("real ending(int k, const real *x, const real *u, real share, real *miss)", R"(
  real z[STATES + CONTROLS + 3], end[STATES + CONTROLS + 3], h[$all + 2], cost;
  for (int i = 0; i < STATES; ++i) z[i < $clock ? i : i + 2] = x[i];
  for (int j = 0; j <= CONTROLS; ++j) z[STATES + 2 + j] = j < CONTROLS ? u[j] : share;
  z[$clock] = (real)k * TIME_STEP;
  z[$clock + 1] = -$steps;
  cost = $advance($steps - 1, z, end);
  $constraints($steps, end, h);
  *miss = -INFINITY;
  for (int c = $along; c < $all; ++c) {
    const real own = c < $inequalities ? h[c] : MATH(fabs)(h[c + 2]);
    if (!(own <= *miss)) *miss = own;
  }
  $remember(end);
  return cost + $terminal_cost(end, 0);)",
                         {{"all", system.constraints()},
                          {"along", std::ssize(system.setup().constraints)},
                          {"inequalities", system.constraints() - std::ssize(system.setup().terminal_equalities)},
                          {"clock", timing.clock},
                          {"steps", timing.steps},
                          {"advance", stage.advance()},
                          {"constraints", stage.constraints()},
                          {"remember", stage.remember()},
                          {"terminal_cost", timed.terminal_cost()}});
}

}  // namespace bellman::discrete
