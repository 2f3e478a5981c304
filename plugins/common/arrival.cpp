#include <bellman/c/stage.hpp>

#include "bellman/methods/free_time.hpp"

namespace bellman::discrete {
namespace {

constexpr int kHalvings = 16;
constexpr double kNearInSteps = 4;
constexpr double kNearInShares = 0.2;  // of the whole run
constexpr double kNotYet = 1.001;      // steps

bool has_set_for_goal(const Setup& setup) {
  return !setup.terminal_constraints.empty() && setup.terminal_equalities.empty();
}

}  // namespace

Lanes time_until_arrival(const System& system, int k, ConstBlock x, ConstBlock u, const Lanes& estimate) {
  const double h = system.time().step;
  const double earliest = std::max(0.0, system.setup().earliest_end.value_or(0) / h - k);
  const Lanes left = max(estimate / h, earliest);
  if (!has_set_for_goal(system.setup())) return h * left;
  const Mask is_near = left <= kNearInSteps + kNearInShares * (k + left);
  if (earliest > 1 || !any(is_near)) return h * max(left, kNotYet);

  Scratch scratch;
  const Block end = scratch.take(x.size());
  const auto ending = [&](const Lanes& share) { return Ending(system, k, x, u, share, end); };
  Lanes outside = earliest;
  Lanes inside = kNan;
  for (const double share : {1.0, (1 + earliest) / 2, earliest})
    inside = select(ending(share).miss <= 0.0, share, inside);
  const Mask enters = is_near & !is_nan(inside);
  if (!any(enters)) return h * max(left, kNotYet);
  for (int n = 0; n < kHalvings; ++n) {
    const Lanes middle = 0.5 * (inside + outside);
    const Mask is_inside = ending(middle).miss <= 0.0;
    inside = select(is_inside, middle, inside);
    outside = select(is_inside, outside, middle);
  }
  // Inside the goal, the cost may still fall.
  const Ending planned = ending(clamp(left, inside, 1.0));
  const Mask goes_on = (planned.miss <= 0.0) & (planned.cost < ending(inside).cost);
  return h * select(enters, select(goes_on, left, inside), max(left, kNotYet));
}

std::string write_arrival_c(CSource& source) {
  const Setup& setup = source.system().setup();
  const std::string within_set = !has_set_for_goal(setup) ? ""
                                                          : CSource::fill(R"(
  real outside = earliest, inside = -1, miss, planned;
  for (int n = 0; n < 3 && earliest <= 1 && left <= $near + $share * ((real)k + left); ++n) {
    const real share = 1 - (real)n * (1 - earliest) / 2;
    $ending(k, x, u, share, &miss);
    if (miss <= 0) inside = share;
  }
  if (inside < 0) return TIME_STEP * (left > $not_yet ? left : $not_yet);
  for (int n = 0; n < $halvings; ++n) {
    const real middle = (inside + outside) / 2;
    $ending(k, x, u, middle, &miss);
    if (miss <= 0) inside = middle;
    else outside = middle;
  }
  planned = $ending(k, x, u, CLAMP(left, inside, 1), &miss);
  if (!(miss <= 0 && planned < $ending(k, x, u, inside, &miss))) left = inside;)",
                                                                          {{"ending", write_ending_c(source)},
                                                                           {"near", source.number(kNearInSteps)},
                                                                           {"share", source.number(kNearInShares)},
                                                                           {"not_yet", source.number(kNotYet)},
                                                                           {"halvings", kHalvings}});
  return source.function("real arrival(int k, const real *x, const real *u, real estimate)", R"(
  const real earliest = (real)k < $earliest ? $earliest - (real)k : 0;
  real left = estimate / TIME_STEP > earliest ? estimate / TIME_STEP : earliest;$within_set
  return TIME_STEP * left;)",
                         {{"earliest", source.number(setup.earliest_end.value_or(0) / source.system().time().step)},
                          {"within_set", within_set}});
}

}  // namespace bellman::discrete
