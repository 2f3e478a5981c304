#include "analysis/measures.hpp"
#include "analysis/rest_search.hpp"
#include "bellman/riccati/scheduled_law.hpp"

namespace bellman {
namespace {

using discrete::SteadyState;

bool origin_is_best(const Model& model, const RestSearch& search) {
  const RestSearch::Point origin = search.at(Vector::Zero(model.states() + model.controls()));
  if (!origin.residual.isZero(0) || !search.is_stationary(origin.z) || !search.is_allowed(origin.z)) return false;
  const Batch states = domain_states(model, 4 * kLanes);
  for (int sample = 0; sample < states.count(); ++sample) {
    const Vector z = stacked(lane_of(states.block(sample / kLanes), sample % kLanes), Vector::Zero(model.controls()));
    if (search.at(z).cost < origin.cost) return false;
  }
  return true;
}

SteadyState steady_state_of(const Model& model, const Vector& z, bool is_at_rest) {
  SteadyState steady{z.head(model.states()), z.tail(model.controls()), is_at_rest};
  for (auto [i, end] = model.space().previous(); i < end; ++i)
    steady.state[i] = steady.control[model.space().control_in(i)];
  return steady;
}

/// Starts (x, u) from all over the domain and the bounds, with the tunable parameters in their middle. They are needed
/// where the neutral control is one that has no effect to first order, or where several hold the same state.
std::vector<Vector> scattered_starts(const Model& model, int count) {
  const Batch states = typical_states(model, count);
  const Batch controls = controls_near(model, neutral_control(model.setup()), 1, count);
  std::vector<Vector> starts;
  for (int n = 0; n < count; ++n) {
    Vector x = model.middle();
    const int own = model.space().own().size();
    x.head(own) = lane_of(states.block(n / kLanes), n % kLanes).head(own);
    const SteadyState start =
        steady_state_of(model, stacked(x, lane_of(controls.block(n / kLanes), n % kLanes)), false);
    starts.push_back(stacked(start.state, start.control));
  }
  return starts;
}

bool are_apart(const Model& model, const SteadyState& one, const SteadyState& other) {
  constexpr double kApart = 0.02;
  for (int i = 0; i < model.states(); ++i) {
    if (std::abs(model.space().difference(i, one.state[i], other.state[i])) > kApart * model.scales().states[i])
      return true;
  }
  return false;
}

}  // namespace

discrete::SteadyState steady_control(const Model& model, const Vector& state) {
  constexpr double kNearRest = 1e-3;
  if (!model.dynamics().has_dynamics()) return {state, Vector::Zero(model.controls()), false};
  RestSearch search(model, false);
  RestSearch::Point point = search.at(stacked(state, Vector::Zero(model.controls())));
  if (!point.residual.isZero(0) || !search.is_stationary(point.z))
    point = search.from(stacked(state, neutral_control(model.setup())));
  const auto is_at_rest = [&](const RestSearch::Point& each) {
    return (each.residual.array().abs() < kNearRest).all();
  };
  if (!is_at_rest(point) && !model.is_affine_quadratic()) {
    for (const Vector& start : scattered_starts(model, kLanes)) {
      RestSearch::Point other = search.from(stacked(state, start.tail(model.controls())));
      if (is_at_rest(other) && (!is_at_rest(point) || other.cost < point.cost - 1e-9)) point = std::move(other);
    }
  }
  return steady_state_of(model, point.z, is_at_rest(point));
}

SteadyState steady_state_near(const Model& model, const Vector& state, const Vector& control) {
  RestSearch search(model, true);
  const RestSearch::Point point = search.from(stacked(state, control));
  if (!search.is_sound(point)) return {state, control, false};
  return steady_state_of(model, search.with_discount(point).z, true);
}

std::vector<std::vector<SteadyState>> rival_rests(const Model& model) {
  constexpr int kMostStates = 16;
  constexpr std::size_t kMostRivals = 3;
  constexpr double kAsCheap = 1e-6;
  if (model.states() > kMostStates || !model.steady().is_at_rest) return {};
  const discrete::Schedule schedule(model.setup(), true);
  RestSearch search(model, true);
  const auto is_rival = [&](const SteadyState& other, const SteadyState& own) {
    const auto cost = [&](const SteadyState& each) { return search.at(stacked(each.state, each.control)).cost; };
    return other.is_at_rest && are_apart(model, other, own) && cost(other) <= cost(own) + kAsCheap;
  };

  std::vector<SteadyState> found;
  std::vector<std::vector<SteadyState>> branches;
  for (const Vector& start : scattered_starts(model, 2 * kLanes)) {
    const RestSearch::Point point = search.from(start);
    const SteadyState middle = steady_state_of(model, point.z, search.is_sound(point));
    const auto is_new = [&](const SteadyState& other) { return are_apart(model, middle, other); };
    if (found.size() == kMostRivals || !is_rival(middle, model.steady()) || !std::ranges::all_of(found, is_new))
      continue;
    found.push_back(middle);
    std::vector<SteadyState> branch;
    for (int n = 0; n < schedule.nodes(); ++n) {
      branch.push_back(steady_state_near(model, schedule.at_node(n, middle.state), middle.control));
      if (!is_rival(branch.back(), model.rests()[n])) break;
      if (n + 1 == schedule.nodes()) branches.push_back(branch);
    }
  }
  return branches;
}

Vector cheapest_steady_state(const Model& model) {
  constexpr int kMostForManyStarts = 48;
  constexpr int kMostStates = 512;  // a step is dense
  const int d = model.states();
  Vector best = Vector::Zero(d);
  if (!model.dynamics().has_dynamics()) return best;
  RestSearch search(model, true);
  if (model.setup().tunables == 0 && model.setup().unit_length.empty() && origin_is_best(model, search)) return best;

  const Vector middle = model.middle();
  if (!(middle.cwiseAbs().array() < model.scales().states.array()).all()) best = middle;
  const int first = model.setup().first_tunable();
  best.tail(d - first) = middle.tail(d - first);
  Scratch scratch;
  const Block on_spheres = broadcast(best, scratch);
  model.space().normalise(on_spheres);
  best = lane_of(on_spheres);
  const Batch others = typical_states(model, kLanes);
  const int starts = d > kMostStates ? 0 : d > kMostForManyStarts ? 1 : kLanes;
  double lowest = kInfinity;
  std::optional<RestSearch::Point> cheapest;
  for (int n = 0; n < starts; ++n) {
    Vector start = middle;
    if (n > 0) start.head(first) = lane_of(others.block(0), n).head(first);
    const RestSearch::Point point = search.from(stacked(start, neutral_control(model.setup())));
    const double rank = point.cost + 1e-9 * (point.z.head(d) - middle).cwiseQuotient(model.scales().states).norm();
    if (!search.is_sound(point) || !(rank < lowest - 1e-12)) continue;
    lowest = rank;
    cheapest = point;
  }
  if (starts == kLanes && model.is_infinite() && !model.is_affine_quadratic()) {
    for (const Vector& start : scattered_starts(model, kLanes)) {
      const RestSearch::Point point = search.from(start);
      if (search.is_sound(point) && (!cheapest || point.cost < cheapest->cost - 1e-7)) cheapest = point;
    }
  }
  return cheapest ? search.with_discount(*cheapest).z.head(d) : best;
}

}  // namespace bellman
