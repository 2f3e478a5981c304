#include <array>
#include <cmath>
#include <numbers>

#include "bellman/model/noise_rule.hpp"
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

}  // namespace

std::vector<NoisePoint> noise_rule(int noises, bool is_coarse) {
  std::vector<NoisePoint> rule;
  if (noises > 3 || (is_coarse && noises > 0)) {
    for (int n = 0; n < 2 * noises; ++n)
      rule.emplace_back(NoisePoint{std::vector<double>(noises), 0.5 / noises}).draws[n / 2] =
          (n % 2 == 0 ? -1 : 1) * std::sqrt(noises);
    return rule;
  }
  for (int n = 0; n < std::array{1, 5, 9, 27}[noises]; ++n) {
    NoisePoint& point = rule.emplace_back(NoisePoint{{}, 1});
    for (int j = 0, rest = n; j < noises; ++j, rest /= 3) {
      const Abscissa& own = noises == 1 ? kFivePoints[rest] : kThreePoints[rest % 3];
      point.draws.push_back(own.place);
      point.weight *= own.weight;
    }
  }
  return rule;
}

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
  thread_local std::vector<NoisePoint> rule;
  if (rule.empty() || std::ssize(rule[0].draws) != draws.size()) rule = noise_rule(draws.size());
  for (const auto& [point, weight] : rule) {
    for (int n = 0; n < draws.size(); ++n) draws[n] = std::sqrt(system.time().step) * point[n];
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
