#include <array>
#include <cmath>
#include <numbers>

#include "model/greedy_parts.hpp"

namespace bellman::discrete {
namespace {

struct Abscissa {
  double place;
  double weight;
};

constexpr std::array<Abscissa, 5> kFivePoints{{{0, 8.0 / 15},
                                               {-1.3556261799742657, 0.22207592200561266},
                                               {1.3556261799742657, 0.22207592200561266},
                                               {-2.8569700138728056, 0.011257411327720691},
                                               {2.8569700138728056, 0.011257411327720691}}};
constexpr std::array<Abscissa, 3> kThreePoints{
    {{0, 2.0 / 3}, {-std::numbers::sqrt3, 1.0 / 6}, {std::numbers::sqrt3, 1.0 / 6}}};

int point_count(int noises) { return noises == 1 ? 5 : noises == 2 ? 9 : noises == 3 ? 27 : 2 * noises; }

/// Writes point n of the rule, and returns its weight.
double draw_point(int n, Block draws) {
  const int noises = draws.size();
  if (noises > 3) {
    draws.fill(0.0);
    draws[n / 2] = (n % 2 == 0 ? -1 : 1) * std::sqrt(noises);
    return 0.5 / noises;
  }
  double weight = 1;
  for (int j = 0; j < noises; ++j, n /= 3) {
    const Abscissa& point = noises == 1 ? kFivePoints[n] : kThreePoints[n % 3];
    draws[j] = point.place;
    weight *= point.weight;
  }
  return weight;
}

}  // namespace

Lanes expected_value(const System& system, const Step& step, const Function& function, Block costate,
                     Block through_noise) {
  const int d = step.x.size();
  const double t = system.time().time(step.k);
  Scratch scratch;
  const Block draws = scratch.take(system.noises());
  const Block next = scratch.take(d);
  const Block gradient = scratch.take(d);
  Lanes mean = 0.0;
  costate.fill(0.0);
  for (int n = 0; n < point_count(draws.size()); ++n) {
    const double weight = draw_point(n, draws);
    next.assign(step.next);
    system.noise().add_step_noise(t, step.x, step.u, draws, next);
    mean += weight * function.evaluate(next, gradient);
    for (int i = 0; i < d; ++i) costate[i] += gradient[i] *= weight;
    system.noise().add_step_noise_adjoint(t, step.x, step.u, draws, gradient, through_noise.slice(0, d),
                                          through_noise.slice(d, step.u.size()));
  }
  return mean;
}

}  // namespace bellman::discrete
