#include "bellman/control/kept_paths.hpp"

#include <numeric>

#include "bellman/base/lane_math.hpp"
#include "bellman/model/rollout.hpp"
#include "bellman/optimise/riccati_sweep.hpp"

namespace bellman::discrete {
namespace {

std::vector<std::int64_t> shape_of(const System& system, std::int64_t count) {
  return {count, system.time().steps + 1, system.states() + system.controls() * (1 + system.states())};
}

}  // namespace

KeptPaths::KeptPaths(std::shared_ptr<const System> system, int count)
    : system_(std::move(system)), numbers_{shape_of(*system_, count), {}} {
  numbers_.data.resize(count * numbers_.shape[1] * numbers_.shape[2]);
}

KeptPaths::KeptPaths(std::shared_ptr<const System> system, const Archive& archive, const std::string& name)
    : system_(std::move(system)), numbers_(archive.get(name, shape_of(*system_, Archive::kAny))) {}

void KeptPaths::keep(int b, ConstBlock x, ConstBlock controls) {
  constexpr double kDamping = 1e-3;
  const int d = x.size();
  const int m = system_->controls();
  const int steps = system_->time().steps;
  const auto put = [&](int k, int offset, ConstBlock numbers) {
    for (int lane = 0; lane < kLanes; ++lane) {
      double* const target = &numbers_.data[((b * kLanes + lane) * numbers_.shape[1] + k) * numbers_.shape[2] + offset];
      for (int i = 0; i < numbers.size(); ++i) target[i] = std::isfinite(numbers[i][lane]) ? numbers[i][lane] : 0;
    }
  };
  Scratch scratch;
  const Block states = scratch.take((steps + 1) * d);
  const Block last = states.slice(steps * d, d);
  last.assign(x);
  roll_out(*system_, 0, steps, last, [&](int k, ConstBlock state, Block u) {
    u.assign(controls.slice(k * m, m));
    states.slice(k * d, d).assign(state);
    put(k, 0, state);
    put(k, d, u);
  });
  put(steps, 0, last);
  const TerminalCost terminal(system_->cost());
  const Shooting shooting(*system_, 0, steps, terminal);
  RiccatiSweep(shooting).run(states, controls, {}, kDamping, scratch.take(d),
                             [&](int k, const LocalLaw& law) { put(k, d + m, law.gain); });
}

void KeptPaths::track(const Choice& paths, double t, ConstBlock x, Block u) const {
  const int d = x.size();
  const int m = u.size();
  const Space space = system_->space();
  const int k = std::min(system_->time().step_at(t), system_->time().steps - 1);
  const double share = t / system_->time().step - k;
  for (int lane = 0; lane < kLanes; ++lane) {
    const double* const here = point(paths[lane], k);
    const double* const next = point(paths[lane], k + 1);
    for (int j = 0; j < m; ++j) u[j][lane] = here[d + j];
    for (int i = 0; i < d; ++i) {
      const double offset = space.difference(i, x[i][lane], here[i] + share * (next[i] - here[i]));
      for (int j = 0; j < m; ++j) u[j][lane] += here[d + m + j * d + i] * offset;
    }
  }
  system_->control_set().project(u);
}

std::vector<KeptPaths::Choice> KeptPaths::nearest(int k, ConstBlock x, int most) const {
  const Space space = system_->space();
  std::vector<Lanes> distances(count(), 0.0);
  for (int path = 0; path < count(); ++path) {
    for (int i = 0; i < x.size(); ++i)
      distances[path] +=
          square(space.difference<Lanes>(i, x[i], point(path, k)[i]) * (1 / system_->scales().states[i]));
    distances[path] = select(is_finite(distances[path]), distances[path], kInfinity);
  }
  std::vector<Choice> choices(std::min(most, count()));
  std::vector<int> order(count());
  for (int lane = 0; lane < kLanes; ++lane) {
    std::iota(order.begin(), order.end(), 0);
    std::ranges::partial_sort(order, order.begin() + std::ssize(choices), {},
                              [&](int path) { return distances[path][lane]; });
    for (std::size_t n = 0; n < choices.size(); ++n) choices[n][lane] = order[n];
  }
  return choices;
}

}  // namespace bellman::discrete
