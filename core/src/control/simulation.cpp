#include "bellman/control/simulation.hpp"

#include "analysis/checks.hpp"
#include "bellman/base/lane_math.hpp"
#include "bellman/model/rollout.hpp"

namespace bellman {
namespace {

using discrete::only_lane;

constexpr std::array kStatusNames{"ok",         "blow-up",     "over-cost-limit", "not-converged",
                                  "infeasible", "not-settled", "diverged"};

/// The largest over the problem's own states, in radii of the domain.
Lanes distance(const Model& model, ConstBlock x, const auto& centre) {
  Lanes largest = 0.0;
  for (auto [i, end] = model.space().own(); i < end; ++i)
    largest = max(largest, abs(model.space().difference<Lanes>(i, x[i], centre(i))) * (1 / model.scales().states[i]));
  return largest;
}

Lanes distance_from_rest(const Model& model, ConstBlock x) {
  Scratch scratch;
  const Block rest = scratch.take(model.states() + model.controls());
  Lanes nearest = kInfinity;
  for (int branch = 0; branch < model.rest_branches(); ++branch) {
    model.rest_at(x, rest, branch);
    nearest = min(nearest, distance(model, x, [&](int i) { return rest[i]; }));
  }
  return nearest;
}

/// Tells a run that has run away from one that is merely far out, in terms that have no unit. It costs far more than is
/// typical, and has either left the domain behind by many orders, or by fewer while it still gathers speed.
class RunawayWatch {
 public:
  explicit RunawayWatch(const System& system) : system_(system) {}

  void see(int k, ConstBlock x) {
    if (k == 0) first_ = max(from_middle(x), 1.0);
    if (k == system_.time().steps / 2) halfway_ = from_middle(x);
  }

  Mask has_run_away(ConstBlock last, const Lanes& cost) const {
    const Lanes reach = from_middle(last);
    const Lanes typical_runs = cost * (1 / system_.scales().cost);
    const Mask is_gone = (reach > 1e8 * first_) | ((reach > 1e4 * first_) & (reach > 100 * halfway_));
    return (is_gone & (typical_runs > 1e4)) | (typical_runs > 1e30);
  }

 private:
  Lanes from_middle(ConstBlock x) const {
    return distance(system_, x, [&](int i) { return system_.setup().domain[i].middle(); });
  }

  Lanes first_ = 1.0;
  Lanes halfway_ = 1.0;
  const System& system_;
};

}  // namespace

const char* status_name(Status status) { return kStatusNames.at(static_cast<std::size_t>(status)); }

std::optional<Status> status_named(std::string_view name) {
  const auto* const found = std::ranges::find(kStatusNames, name);
  return found == kStatusNames.end() ? std::nullopt : std::optional(static_cast<Status>(found - kStatusNames.begin()));
}

std::array<Outcome, kLanes> ClosedLoop::run(ConstBlock initial, const StateNumbers& numbers, Observer observe) const {
  constexpr int kMostWindows = 16;
  constexpr double kSettled = 2e-5;
  Scratch scratch;
  const Block x = scratch.copy(initial);
  const Block delayed = scratch.take(is_yardstick ? 0 : disturbance.delay * model.controls());
  for (int i = 0; i < delayed.size(); ++i) delayed[i] = model.steady().control[i % model.controls()];
  std::array<Outcome, kLanes> outcomes = run_once(x, delayed, numbers, observe);
  if (!model.is_infinite() || stops_at_window) return outcomes;

  const System& plant = disturbance.plant ? *disturbance.plant : model;
  Mask is_open{};
  for (int lane = 0; lane < kLanes; ++lane)
    is_open = is_open | (only_lane(lane) & (Lanes(outcomes[lane].cost) < plant.setup().failure_cost));
  for (int window = 1; window < kMostWindows && any(is_open); ++window) {
    for (Lanes& each : x) each = select(is_open, each, kNan);
    // The last window's cost holds LQR's guess of this one's.
    const Lanes guess = plant.value_after_window(x, {});
    const Mask was_near = distance_from_rest(model, x) < allowed_offset;
    const Disturbance later{
        .hold = disturbance.hold, .plant = disturbance.plant, .stream = disturbance.stream.fork(window)};
    const auto more = ClosedLoop{model, controller, later, is_yardstick}.run_once(
        x, delayed, numbers, [](int /*k*/, ConstBlock /*x*/, ConstBlock /*u*/) {});
    const Mask stays_near = was_near & (distance_from_rest(model, x) < allowed_offset);
    for (int lane = 0; lane < kLanes; ++lane) {
      if (!is_open[lane]) continue;
      Outcome& outcome = outcomes[lane];
      const double change = model.discount(window * model.time().horizon()) * (more[lane].cost - guess[lane]);
      outcome.cost = std::isfinite(change) ? outcome.cost + change : kInfinity;
      if (more[lane].excess > outcome.excess) outcome.constraint = more[lane].constraint;
      outcome.excess = std::max(outcome.excess, more[lane].excess);
      if (!std::isfinite(change))
        outcome.status = Status::blow_up;
      else if (outcome.cost >= plant.setup().failure_cost)
        outcome.status = Status::over_cost_limit;
      else if (more[lane].status == Status::diverged)
        outcome.status = Status::diverged;
      const bool goes_on = outcome.cost < plant.setup().failure_cost && !stays_near[lane] &&
                           std::abs(change) > kSettled * std::abs(outcome.cost) + kNegligibleCost * model.scales().cost;
      if (!goes_on) is_open = is_open & !only_lane(lane);
    }
  }
  for (int lane = 0; lane < kLanes; ++lane) {
    if (is_open[lane] && outcomes[lane].status == Status::ok) outcomes[lane].status = Status::not_settled;
  }
  return outcomes;
}

std::array<Outcome, kLanes> ClosedLoop::run_once(Block x, Block delayed, const StateNumbers& numbers,
                                                 Observer observe) const {
  const Plant plant(model, disturbance, numbers);
  Scratch scratch;
  const Block measured = scratch.take(x.size());
  const Block wanted = scratch.take(model.controls());
  const Block unused = scratch.take(x.size() + wanted.size());
  std::array<Outcome, kLanes> outcomes;

  online::Loop loop(controller);
  std::optional<Prediction>& prediction = loop.memory.prediction;
  discrete::ExcessMeter meter(plant.system(), scratch);
  RunawayWatch watch(model);
  const Lanes cost = run_to_horizon(plant.system(), 0, x, [&](int k, ConstBlock state, Block u) {
    const ConstBlock observation = is_yardstick ? state : plant.measure(k, state, measured);
    loop.step(observation, {is_yardstick ? plant.system() : model, k, start}, wanted);
    if (!prediction)
      prediction = controller.evaluate(0, observation, unused.slice(0, x.size()), unused.slice(x.size(), u.size()));
    if (!delayed.empty()) {
      std::swap_ranges(wanted.begin(), wanted.end(), delayed.begin());
      std::rotate(delayed.begin(), delayed.begin() + u.size(), delayed.end());
    }
    if (is_yardstick || k % disturbance.hold == 0) u.assign(wanted);
    if (disturbance.plant) plant.system().control_set().project(u);
    const Mask outside = controller.is_outside(model.time().time(k), state);
    for (int lane = 0; any(outside) && lane < kLanes; ++lane) {
      if (outside[lane] && outcomes[lane].left_region_at < 0) outcomes[lane].left_region_at = k;
    }
    meter.see(k, state, u);
    watch.see(k, state);
    observe(k, state, u);
  });
  meter.see(model.time().steps, x, {});
  observe(model.time().steps, x, {});

  const Mask finite = is_finite(cost) & is_finite(x);
  const Mask has_run_away = watch.has_run_away(x, cost);
  for (int lane = 0; lane < kLanes; ++lane) {
    Outcome& outcome = outcomes[lane];
    outcome.predicted = prediction.value().cost[lane];
    outcome.excess = meter.largest()[lane];
    outcome.constraint = static_cast<int>(meter.worst()[lane]);
    outcome.residual = prediction.value().residual[lane];
    outcome.has_rivals = prediction.value().has_rivals[lane];
    if (!finite[lane]) continue;
    outcome.cost = cost[lane];
    outcome.status = prediction.value().unsolved[lane] ? Status::not_converged : Status::ok;
    if (prediction.value().infeasible[lane] && !outcome.keeps_constraints()) outcome.status = Status::infeasible;
    if (has_run_away[lane]) outcome.status = Status::diverged;
    if (outcome.cost >= plant.system().setup().failure_cost) outcome.status = Status::over_cost_limit;
  }
  return outcomes;
}

std::vector<Outcome> ClosedLoop::run(const Batch& states, int first, Workers& workers, Array* controls) const {
  const std::size_t per_state = static_cast<std::size_t>(model.time().steps) * model.controls();
  if (controls != nullptr) {
    *controls = {{states.count(), model.time().steps, model.controls()},
                 std::vector<double>(states.count() * per_state)};
  }
  std::vector<Outcome> outcomes(states.count());
  workers.for_each(states.blocks(), [&](int b) {
    const std::size_t offset = static_cast<std::size_t>(b) * kLanes;
    const auto keep_controls = [&](int k, ConstBlock /*x*/, ConstBlock u) {
      for (int lane = 0; controls != nullptr && lane < states.used_lanes(b); ++lane) {
        for (int j = 0; j < u.size(); ++j) {
          controls->data[(offset + lane) * per_state + static_cast<std::size_t>(k) * u.size() + j] = u[j][lane];
        }
      }
    };
    const auto block = run(states.block(b), numbers_from(first + b * kLanes), keep_controls);
    std::copy_n(block.begin(), states.used_lanes(b), &outcomes[offset]);
  });
  return outcomes;
}

}  // namespace bellman
