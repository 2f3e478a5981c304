#include <chrono>
#include <numeric>

#include "bellman/base/single_state.hpp"
#include "bellman/model/stage.hpp"
#include "study/judgement.hpp"

namespace bellman {
namespace {

double seconds_of(Task<> action) {
  const auto start = std::chrono::steady_clock::now();
  action();
  return std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
}

/// The median time of a call between the first two value steps.
double time_evaluation(const System& system, const Controller& controller, ConstBlock x) {
  constexpr int kMostCalls = 101;
  constexpr double kMostSeconds = 0.02;
  Scratch scratch;
  const Block u = scratch.take(system.controls());
  Statistics times;
  for (double spent = 0; times.count() < kMostCalls && spent < kMostSeconds;) {
    const double seconds =
        seconds_of([&] { controller.control_at(system.time().time(system.time().stride / 2), x, u); });
    times.add(seconds);
    spent += seconds;
  }
  return times.quantile(0.5);
}

/// Of each call, as far as the time allows. No plant follows its model exactly, so the state is nudged at every step.
/// Else a controller that plans would only replay its first plan.
std::vector<double> time_loop(const System& system, const Controller& controller, ConstBlock first) {
  constexpr double kNudge = 1e-6;
  constexpr double kMostSeconds = 0.1;
  constexpr int kFewestCalls = 10;
  Scratch scratch;
  const Block x = scratch.copy(first);
  const Block next = scratch.take(x.size());
  const Block u = scratch.take(system.controls());
  const discrete::Stage stage(system, 0, system.time().steps);
  const Block record = scratch.take(stage.record_size());
  online::Loop loop(controller);
  Random random(0);
  std::vector<double> times;
  double spent = 0;
  for (int k = 0; k < system.time().steps && any(is_finite(x)) && (k < kFewestCalls || spent < kMostSeconds); ++k) {
    spent += times.emplace_back(seconds_of([&] { loop.step(x, {system, k}, u); }));
    if (any(loop.memory.time_left <= system.time().step)) break;
    stage.advance(k, x, u, next, record);
    x.assign(next);
    for (auto [i, end] = system.space().own(); i < end; ++i)
      x[i] += kNudge * system.scales().states[i] * random.uniform(-1, 1);
  }
  return times;
}

}  // namespace

void time_calls(const System& system, const TestPlan& set, ControllerResult& result) {
  constexpr int kRepeats = 3;
  constexpr double kWorthRepeating = 0.05;
  Scratch scratch;
  const Block x = broadcast(lane_of(set.sampler->draw(set.stream, 1).block(0)), scratch);
  result.evaluation_seconds = time_evaluation(system, *result.controller, x);

  // A call takes the least of its times, since the machine may have been busy with something else.
  std::vector<double> times = time_loop(system, *result.controller, x);
  const auto sum = [&] { return std::accumulate(times.begin(), times.end(), 0.0); };
  for (int repeat = 1; repeat < kRepeats && sum() < kWorthRepeating; ++repeat) {
    const std::vector<double> again = time_loop(system, *result.controller, x);
    for (std::size_t k = 0; k < std::min(times.size(), again.size()); ++k) times[k] = std::min(times[k], again[k]);
  }
  if (times.empty()) return;
  result.loop_seconds = sum() / static_cast<double>(times.size());
  result.worst_call_seconds = std::ranges::max(times);
}

}  // namespace bellman
