#include "bellman/control/simulation.hpp"

#include "analysis/checks.hpp"
#include "bellman/base/lane_math.hpp"
#include "bellman/control/rig.hpp"
#include "bellman/model/rollout.hpp"
#include "bellman/model/timing.hpp"

namespace bellman {
namespace {

using discrete::only_lane;

constexpr std::array kStatusNames{"ok",         "blow-up",     "over-cost-limit", "not-converged",
                                  "infeasible", "not-settled", "diverged",        "not-arrived"};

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

using Outcomes = std::array<Outcome, kLanes>;

/// A controller with one block of plants, from window to window.
class Drive {
 public:
  Drive(const ClosedLoop& loop, ConstBlock initial, const StateNumbers& numbers)
      : loop_(loop), model_(loop.model), numbers_(numbers), x(scratch_.copy(initial)) {
    for (int i = 0; i < delayed_.size(); ++i) delayed_[i] = model_.steady().control[i % model_.controls()];
    const discrete::Space::Part previous = model_.space().previous();
    if (loop.disturbance.rig && !loop.is_yardstick)
      rigged_.emplace(*loop.disturbance.rig, loop.controller, initial.slice(previous.first, previous.size()));
  }

  /// Moves x on to the end, or by one window.
  Outcomes run(int window, const Disturbance& disturbance, ClosedLoop::Observer observe) {
    const Plant plant(model_, disturbance, numbers_);
    const std::vector<online::Forecast> signals = disturbance.rig
                                                      ? disturbance.rig->examples(1L * window * model_.time().steps)
                                                      : std::vector<online::Forecast>();
    const online::ForecastScope scope(signals, 0, model_.time().step);
    Scratch scratch;
    Outcomes outcomes;
    online::Loop direct(loop_.controller);
    discrete::ExcessMeter meter(plant.system(), scratch);
    RunawayWatch watch(model_);
    const auto control = [&](int k, ConstBlock state, Block u) {
      steer(direct, plant, window, k, state, u);
      const Mask outside = loop_.controller.is_outside(model_.time().time(k), state);
      for (int lane = 0; any(outside) && lane < kLanes; ++lane) {
        if (outside[lane] && !has_ended_[lane] && outcomes[lane].left_region_at < 0) outcomes[lane].left_region_at = k;
      }
      watch.see(k, state);
    };
    const Lanes cost = model_.has_free_time()
                           ? run_to_arrival(plant.system(), control, observe, outcomes)
                           : run_to_horizon(plant.system(), 0, x, [&](int k, ConstBlock state, Block u) {
                               control(k, state, u);
                               meter.see(k, state, u);
                               observe(k, state, u);
                             });
    if (!model_.has_free_time()) {
      meter.see(model_.time().steps, x, {});
      for (int lane = 0; lane < kLanes; ++lane) note_excess(meter.largest()[lane], meter.worst()[lane], outcomes[lane]);
    }
    observe(model_.time().steps, x, {});
    classify(plant.system(), cost, watch.has_run_away(x, cost), outcomes);
    return outcomes;
  }

 private:
  static void note_excess(double excess, double constraint, Outcome& outcome) {
    if (excess <= outcome.excess) return;
    outcome.excess = std::isnan(excess) ? kInfinity : excess;
    outcome.constraint = static_cast<int>(constraint);
  }

  void steer(online::Loop& direct, const Plant& plant, int window, int k, ConstBlock state, Block u) {
    const Disturbance& disturbance = loop_.disturbance;
    const int lag = disturbance.rig ? model_.delay() : 0;
    Scratch scratch;
    const Block wanted = scratch.take(u.size());
    const Block seen = scratch.copy(loop_.is_yardstick ? state : plant.measure(k, state, scratch.take(state.size())));
    for (int i = 0; any(has_ended_) && i < seen.size(); ++i) seen[i] = select(has_ended_, kNan, seen[i]);
    if (rigged_) {
      const Block y = scratch.take(disturbance.rig->sensing().outputs());
      plant.sense(k, seen, y);
      const discrete::Space::Part tunables = model_.space().tunables();
      rigged_->step(y, seen.slice(tunables.first, tunables.size()), wanted);
      prediction_ = rigged_->prediction().value();
      time_left_ = rigged_->time_left();
      loop_.estimate.assign(rigged_->estimate());
    } else if (window == 0 && k < lag) {  // a yardstick knows the future, and so has to wait only once
      for (int j = 0; j < u.size(); ++j) wanted[j] = model_.control_set().nearest_choice(j, model_.steady().control[j]);
      const discrete::Stage stage(model_, 0, lag);
      stage.take(k, seen, wanted, scratch.take(seen.size()), scratch.take(stage.record_size()), cost_of_waiting_);
    } else {
      const bool is_first = !direct.memory.prediction;
      direct.step(seen, {loop_.is_yardstick ? plant.system() : model_, k, window == 0 ? loop_.start : ConstBlock()},
                  wanted);
      if (!direct.memory.prediction)
        direct.memory.prediction =
            loop_.controller.evaluate(0, seen, scratch.take(seen.size()), scratch.take(u.size()));
      if (is_first) prediction_ = direct.memory.prediction.value();
      time_left_ = direct.memory.time_left;
    }
    loop_.time_left.fill(select(has_ended_, kNan, time_left_));
    if (!delayed_.empty()) {
      std::swap_ranges(wanted.begin(), wanted.end(), delayed_.begin());
      std::rotate(delayed_.begin(), delayed_.begin() + u.size(), delayed_.end());
    }
    if (loop_.is_yardstick || k % disturbance.hold == 0) u.assign(wanted);
    if (disturbance.plant) plant.system().control_set().project(u);
    if (model_.control_set().has_choices()) model_.control_set().round(u);
  }

  /// A lane ends within the step in which its time is used up, and at the horizon at the latest.
  Lanes run_to_arrival(const System& plant, Task<int, ConstBlock, Block> control, ClosedLoop::Observer observe,
                       Outcomes& outcomes) {
    const TimeGrid& time = plant.time();
    const discrete::Stage stage(plant, 0, time.steps);
    Scratch scratch;
    const Block u = scratch.zeros(plant.controls());
    const Block shown = scratch.take(u.size());
    const Block next = scratch.take(x.size());
    const Block record = scratch.take(stage.record_size());
    Lanes cost = 0.0;
    for (int k = 0; k < time.steps; ++k) {
      if (any(!has_ended_)) control(k, x, u);
      for (int j = 0; j < u.size(); ++j) shown[j] = select(has_ended_, kNan, u[j]);
      observe(k, x, shown);
      const Mask ends = (k + 1 == time.steps ? !Mask{} : (time_left_ <= time.step) | !is_finite(u)) & !has_ended_;
      if (any(ends)) {
        const Lanes share = select(time_left_ <= time.step, max(time_left_ / time.step, 0.0), 1.0);
        const discrete::Ending ending(plant, k, x, u, share, next);
        cost += select(ends, ending.cost, 0.0);
        assign_where(ends, next, x);
        has_ended_ = has_ended_ | ends;
        for (int lane = 0; lane < kLanes; ++lane) {
          if (!ends[lane]) continue;
          note_excess(ending.excess[lane], ending.worst[lane], outcomes[lane]);
          outcomes[lane].duration = time.time(k) + share[lane] * time.step;
          const bool is_early =
              outcomes[lane].duration < plant.setup().earliest_end.value_or(0) - 1e-6 * time.horizon();
          if (is_early || ending.miss[lane] > discrete::kArrivalExcess) has_missed_ = has_missed_ | only_lane(lane);
        }
      }
      if (!any(!has_ended_)) continue;
      Lanes own = 0.0;
      stage.take(k, x, u, next, record, own);
      cost += select(has_ended_, 0.0, own);
      Scratch room;
      const ConstBlock limits =
          discrete::scaled_constraints(plant, k, discrete::still_remembering(plant, x, next, room), u, room);
      for (int e = 0; e < limits.size() * kLanes; ++e) {
        const auto [c, lane] = std::div(e, kLanes);
        if (!has_ended_[lane]) note_excess(limits[c][lane], c, outcomes[lane]);
      }
      assign_where(!has_ended_, next, x);
    }
    return cost;
  }

  void classify(const System& plant, const Lanes& cost, const Mask& has_run_away, Outcomes& outcomes) const {
    const Mask finite = is_finite(cost) & is_finite(x);
    for (int lane = 0; lane < kLanes; ++lane) {
      Outcome& outcome = outcomes[lane];
      outcome.predicted = prediction_.cost[lane] + cost_of_waiting_[lane];
      outcome.bound = prediction_.bound[lane] + cost_of_waiting_[lane];
      outcome.residual = prediction_.residual[lane];
      outcome.has_rivals = prediction_.has_rivals[lane];
      if (!finite[lane]) continue;
      outcome.cost = cost[lane];
      outcome.status = prediction_.unsolved[lane] ? Status::not_converged : Status::ok;
      if (has_missed_[lane]) outcome.status = Status::not_arrived;
      if (prediction_.infeasible[lane] && !outcome.keeps_constraints()) outcome.status = Status::infeasible;
      if (has_run_away[lane]) outcome.status = Status::diverged;
      if (outcome.cost >= plant.setup().failure_cost) outcome.status = Status::over_cost_limit;
    }
  }

  Prediction prediction_;
  Lanes cost_of_waiting_ = 0.0;
  Lanes time_left_ = kNan;
  Mask has_ended_{};
  Mask has_missed_{};
  std::optional<online::RigLoop> rigged_;
  Scratch scratch_;
  const ClosedLoop& loop_;
  const System& model_;
  StateNumbers numbers_;
  // The controls that are on their way, the oldest first.
  Block delayed_ =
      scratch_.take(loop_.is_yardstick
                        ? 0
                        : (loop_.disturbance.delay + (loop_.disturbance.rig ? model_.delay() : 0)) * model_.controls());

 public:
  Block x;
};

constexpr auto kUnwatched = [](int /*k*/, ConstBlock /*x*/, ConstBlock /*u*/) {};

/// What goes on after the first window.
Disturbance lasting_part(const Disturbance& all, int window) {
  return {.hold = all.hold, .plant = all.plant, .stream = all.stream.fork(window), .rig = all.rig};
}

/// Takes over what a later window has found, and gives the run this cost.
void extend(Outcome& outcome, const Outcome& later, double cost, const System& plant) {
  outcome.cost = std::isfinite(cost) ? cost : kInfinity;
  if (later.excess > outcome.excess) outcome.constraint = later.constraint;
  outcome.excess = std::max(outcome.excess, later.excess);
  if (!std::isfinite(cost))
    outcome.status = Status::blow_up;
  else if (cost >= plant.setup().failure_cost)
    outcome.status = Status::over_cost_limit;
  else if (later.status == Status::diverged)
    outcome.status = Status::diverged;
}

/// The first window lets the initial state die down.
void take_average(const ClosedLoop& loop, const System& plant, Drive& drive, Outcomes& outcomes) {
  constexpr int kWindows = 4;
  for (int window = 1; window <= kWindows; ++window) {
    const Outcomes more = drive.run(window, lasting_part(loop.disturbance, window), kUnwatched);
    const Lanes tail = plant.value_after_window(drive.x, {});
    for (int lane = 0; lane < kLanes; ++lane) {
      Outcome& outcome = outcomes[lane];
      const double share = (more[lane].cost - tail[lane]) / (kWindows * plant.time().horizon());
      extend(outcome, more[lane], share + (window > 1 || !std::isfinite(outcome.cost) ? outcome.cost : 0), plant);
      outcome.predicted = kNan;
    }
  }
}

void run_until_settled(const ClosedLoop& loop, const System& plant, Drive& drive, Outcomes& outcomes) {
  constexpr int kMostWindows = 16;
  constexpr double kSettled = 2e-5;
  const System& model = loop.model;
  Mask is_open{};
  for (int lane = 0; lane < kLanes; ++lane)
    is_open = is_open | (only_lane(lane) & (Lanes(outcomes[lane].cost) < plant.setup().failure_cost));
  for (int window = 1; window < kMostWindows && any(is_open); ++window) {
    for (Lanes& each : drive.x) each = select(is_open, each, kNan);
    // The last window's cost holds LQR's guess of this one's.
    const Lanes guess = plant.value_after_window(drive.x, {});
    const Mask was_near = distance_from_rest(model, drive.x) < loop.allowed_offset;
    const Outcomes more = drive.run(window, lasting_part(loop.disturbance, window), kUnwatched);
    const Mask stays_near = was_near & (distance_from_rest(model, drive.x) < loop.allowed_offset);
    for (int lane = 0; lane < kLanes; ++lane) {
      if (!is_open[lane]) continue;
      Outcome& outcome = outcomes[lane];
      const double change = model.discount(window * model.time().horizon()) * (more[lane].cost - guess[lane]);
      extend(outcome, more[lane], outcome.cost + change, plant);
      const bool goes_on = outcome.cost < plant.setup().failure_cost && !stays_near[lane] &&
                           std::abs(change) > kSettled * std::abs(outcome.cost) + kNegligibleCost * model.scales().cost;
      if (!goes_on) is_open = is_open & !only_lane(lane);
    }
  }
  for (int lane = 0; lane < kLanes; ++lane) {
    if (is_open[lane] && outcomes[lane].status == Status::ok) outcomes[lane].status = Status::not_settled;
  }
}

}  // namespace

const char* status_name(Status status) { return kStatusNames.at(static_cast<std::size_t>(status)); }

std::optional<Status> status_named(std::string_view name) {
  const auto* const found = std::ranges::find(kStatusNames, name);
  return found == kStatusNames.end() ? std::nullopt : std::optional(static_cast<Status>(found - kStatusNames.begin()));
}

bool ClosedLoop::ends_with_window(const System& model, const online::Rig* rig) {
  if (model.has_average_cost()) return rig == nullptr;
  const bool keeps_moving = (rig != nullptr && rig->estimator() != nullptr) || model.control_set().has_choices();
  return keeps_moving && model.horizon().rate == 0;
}

std::array<Outcome, kLanes> ClosedLoop::run(ConstBlock initial, const StateNumbers& numbers, Observer observe) const {
  constexpr double kFarFromRest = 0.5;  // in radii of the domain
  Drive drive(*this, initial, numbers);
  Outcomes outcomes = drive.run(0, disturbance, observe);
  if (!model.is_infinite() || stops_at_window) return outcomes;
  const System& plant = disturbance.plant ? *disturbance.plant : model;
  if (!ends_with_window(model, disturbance.rig.get())) {
    (model.has_average_cost() ? take_average : run_until_settled)(*this, plant, drive, outcomes);
    return outcomes;
  }
  const Mask is_far = distance_from_rest(model, drive.x) > std::max(kFarFromRest, allowed_offset);
  for (int lane = 0; !model.has_average_cost() && lane < kLanes; ++lane) {
    if (is_far[lane] && outcomes[lane].status == Status::ok) outcomes[lane].status = Status::not_settled;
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
