#include "report/trajectories.hpp"

#include <algorithm>
#include <cmath>

#include "bellman/base/lane_math.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/model/modes.hpp"
#include "report/figure_data.hpp"
#include "report/mesh_figures.hpp"
#include "study/judgement.hpp"

namespace bellman {
namespace {

/// At most `most` of 0 ... count - 1, evenly spread, with both ends.
std::vector<int> spread_over(int count, int most) {
  std::vector<int> picks(std::min(count, most));
  for (int n = 1; n < std::ssize(picks); ++n) {
    picks[n] = static_cast<int>(std::int64_t{n} * (count - 1) / (std::ssize(picks) - 1));
  }
  return picks;
}

/// On a square, a coarser grid, row after row.
std::vector<int> drawn_states(const System& system) {
  constexpr int kMostAlongASide = 32;
  const Grid& grid = system.setup().grid;
  if (system.setup().mesh) return plain_states(system);
  if (!grid.is_square()) {
    std::vector<int> states = spread_over(system.setup().first_tunable(), system.is_on_grid() ? 48 : 12);
    for (int i = system.setup().first_tunable(); i < system.setup().first_previous(); ++i) states.push_back(i);
    return states;
  }
  const int columns = grid_columns(grid);
  std::vector<int> states;
  for (const int row : spread_over(system.states() / columns, kMostAlongASide)) {
    for (const int column : spread_over(columns, kMostAlongASide)) states.push_back(row * columns + column);
  }
  return states;
}

int drawn_times(const System& system) {
  if (system.setup().grid.is_square() || (system.setup().mesh && !system.setup().mesh->picture().ys.empty())) return 4;
  return system.is_on_grid() ? 41 : 101;
}

struct Case {
  int state;
  bool is_first;
  std::vector<std::string> worst_of{};
};

/// A failure that the optimum does not share comes first, and one that it shares last.
int worst_state(const TestResult& test, const std::string& controller) {
  const auto badness = [&](int state) {
    const Outcome& outcome = test.outcomes.at(controller)[state];
    const bool has_gap = !test.optimum.empty() && controller != test.optimum;
    if (has_gap && test.outcomes.at(test.optimum)[state].status != Status::ok) return -kInfinity;
    if (!outcome.is_success()) return outcome.status == Status::ok ? 1e100 * outcome.excess : kInfinity;
    return has_gap ? test.gap(controller, state) : outcome.cost;
  };
  int worst = 0;
  for (int state = 1; state < test.count; ++state) worst = badness(state) > badness(worst) ? state : worst;
  return worst;
}

std::vector<Case> choose_cases(const Results& results, const TestResult& test) {
  std::vector<Case> cases{{0, true}};
  if (test.count > 1) cases.push_back({1, true});
  for (const ControllerResult& result : results.controllers) {
    if (!test.outcomes.contains(result.name)) continue;
    if (result.name == test.optimum && test.outcomes.size() > 1) continue;
    const int state = worst_state(test, result.name);
    if (std::ranges::count(cases, state, &Case::state) == 0) cases.push_back({state, false});
    std::ranges::find(cases, state, &Case::state)->worst_of.push_back(result.name);
  }
  return cases;
}

/// How the two states that the cost is most about reach their set-points.
class StepResponses {
 public:
  StepResponses(const System& system, ConstBlock initial) : system_(system), initial_(initial) {
    if (system.is_on_grid() || !system.steady().is_at_rest ||
        system.reference(0) != system.reference(system.time().horizon()))
      return;
    states_ = costly_states(system);
    states_.resize(std::min<std::size_t>(states_.size(), 2));
    system.rest_at(initial, rest_);
  }

  void see(int k, ConstBlock x) {
    constexpr double kBand = 0.02;
    for (std::size_t n = 0; n < states_.size(); ++n) {
      const Lanes left = offset(states_[n], x) / offset(states_[n], initial_);
      overshoots_[n] = max(overshoots_[n], -left);
      settled_at_[n] = select(abs(left) <= kBand, settled_at_[n], k + 1);
    }
  }

  /// A state that starts next to its set-point makes no step, and is left out.
  Tree data(int lane) const {
    constexpr double kSmallStep = 0.05;
    Tree table = Tree::table();
    for (std::size_t n = 0; n < states_.size(); ++n) {
      const int i = states_[n];
      if (std::abs(offset(i, initial_)[lane]) < kSmallStep * system_.scales().states[i]) continue;
      Tree& entry = table.set(system_.setup().states[i], Tree::table());
      entry.set("set_point", drawn(initial_[i][lane] - offset(i, initial_)[lane]));
      entry.set("overshoot", drawn(overshoots_[n][lane]));
      entry.set("settling_time",
                drawn(settled_at_[n][lane] > system_.time().steps ? kNan : settled_at_[n][lane] * system_.time().step));
    }
    return table;
  }

 private:
  Lanes offset(int i, ConstBlock x) const { return system_.space().difference(i, x[i], rest_[i]); }

  std::array<Lanes, 2> overshoots_{0.0, 0.0};
  std::array<Lanes, 2> settled_at_{0.0, 0.0};
  Scratch scratch_;
  const System& system_;
  ConstBlock initial_;
  Block rest_ = scratch_.take(initial_.size());
  std::vector<int> states_;
};

Tree empty_run(const ClosedLoop& loop) {
  Tree run = Tree::table();
  for (const char* const list : {"controls", "states", "constraints"}) run.set(list, Tree::list());
  if (!loop.estimate.empty()) run.set("estimates", Tree::list());
  if (!loop.time_left.empty()) run.set("time_left", Tree::list());
  return run;
}

void record_controls(const ClosedLoop& loop, const Thinning& thinning, ConstBlock u, int lane, Tree& run) {
  Tree& row = run.find("controls")->items.emplace_back(Tree::list());
  for (const int j : thinning.controls) row.items.push_back(drawn(u[j][lane]));
  if (!loop.time_left.empty())
    run.find("time_left")->items.push_back(drawn(std::isnan(u[0][lane]) ? kNan : loop.time_left[0][lane]));
}

/// The runs of one controller from a block of states.
std::array<Tree, kLanes> record_runs(ClosedLoop loop, ConstBlock initial, const StateNumbers& numbers) {
  const Thinning thinning(loop.model);

  StepResponses responses(loop.model, initial);
  Scratch scratch;
  const Block before = scratch.take(initial.size());
  const Block held = scratch.take(loop.model.controls());
  const bool is_estimated = loop.disturbance.rig && loop.disturbance.rig->estimator() != nullptr && !loop.is_yardstick;
  if (is_estimated) loop.estimate = scratch.take(loop.model.space().own().size());
  if (loop.model.has_free_time()) loop.time_left = scratch.take(1);
  std::array<Tree, kLanes> runs;
  runs.fill(empty_run(loop));
  const auto outcomes = loop.run(initial, numbers, [&](int k, ConstBlock x, ConstBlock u) {
    Scratch room;
    const ConstBlock limits =
        k == 0 || thinning.constraints == 0
            ? Block()
            : discrete::scaled_constraints(loop.model, k - 1, discrete::still_remembering(loop.model, before, x, room),
                                           held, room);
    responses.see(k, x);
    const Block estimated = room.copy(x);
    estimated.slice(0, loop.estimate.size()).assign(loop.estimate);
    before.assign(x);
    if (!u.empty()) held.assign(u);
    for (int lane = 0; lane < kLanes; ++lane) {
      if (std::ranges::binary_search(thinning.state_steps, k)) {
        runs[lane].find("states")->items.push_back(thinning.state(x, lane));
        if (is_estimated && !u.empty()) runs[lane].find("estimates")->items.push_back(thinning.state(estimated, lane));
        Tree& row = runs[lane].find("constraints")->items.emplace_back(Tree::list());
        for (int c = 0; k > 0 && c < thinning.constraints; ++c)
          row.items.push_back(drawn(limits[c][lane] * loop.model.scales().constraints[c]));
      }
      if (std::ranges::binary_search(thinning.control_steps, k)) record_controls(loop, thinning, u, lane, runs[lane]);
    }
  });
  for (int lane = 0; lane < kLanes; ++lane) {
    runs[lane].set("cost", drawn(outcomes[lane].cost));
    runs[lane].set("predicted", drawn(outcomes[lane].predicted));
    runs[lane].set("responses", responses.data(lane));
    runs[lane].set("status", outcomes[lane].class_name());
    if (!loop.time_left.empty()) runs[lane].set("duration", drawn(outcomes[lane].duration));
  }
  return runs;
}

}  // namespace

Thinning::Thinning(const System& system)
    : mesh(system.setup().mesh.get()),
      control_steps(spread_over(system.time().steps, 150)),
      state_steps(spread_over(system.time().steps + 1, drawn_times(system))),
      states(drawn_states(system)),
      controls(spread_over(system.controls(), 4)),
      constraints(system.is_on_grid() ? 0 : std::min(6, static_cast<int>(system.setup().constraints.size()))) {}

Tree Thinning::state(ConstBlock x, int lane) const {
  Tree row = Tree::list();
  for (const int i : states) row.items.push_back(drawn(x[i][lane]));
  if (mesh != nullptr) append_pixels(*mesh, x, lane, row);
  return row;
}

std::vector<int> costly_states(const System& system) {
  std::vector<int> states = drawn_states(system);
  std::map<int, double> spreads;
  for (const int i : states) {
    Scratch scratch;
    const Block x = broadcast(system.steady().state, scratch);
    for (int lane = 0; lane < kLanes; ++lane)
      x[i][lane] = std::lerp(system.setup().domain[i].low, system.setup().domain[i].high, lane / (kLanes - 1.0));
    const CostPart& cost = *system.definition().problem_parts().cost;
    const double horizon = system.time().horizon();
    Lanes costs = horizon * cost.full_running_cost(system.setup().time_at(0.5), x,
                                                   broadcast(system.steady().control, scratch), 0, {}, {});
    if (!system.is_infinite()) costs += cost.terminal_cost(x, 0, {});
    const Mask is_defined = is_finite(costs);
    spreads[i] =
        max_of_lanes(select(is_defined, costs, -kInfinity)) + max_of_lanes(select(is_defined, -costs, -kInfinity));
  }
  std::erase_if(states, [&](int i) { return i >= system.space().own().end || !(spreads[i] > 0); });
  std::ranges::stable_sort(states, std::greater(), [&](int i) { return spreads[i]; });
  return states;
}

Tree retuned_case(const Plan& plan, const Results& results) {
  const System& system = plan.system();
  const Setup& setup = system.setup();
  Batch first(1, system.states());
  plan.tests[0].sampler->fill(plan.tests[0].stream, 0, first);
  Disturbance jump{
      .kick = std::vector<double>(system.states()), .kick_step = (system.time().steps + 1) / 2, .rig = plan.rig};
  for (int i = setup.first_tunable(); i < setup.first_previous(); ++i) {
    const Interval& range = setup.domain[i];
    jump.kick[i] =
        range.middle() - std::copysign(0.8 * range.radius(), first.at(0, i) - range.middle()) - first.at(0, i);
  }
  first.pad();
  Tree table = Tree::table();
  table.set("state", 0);
  table.set("time", drawn(system.time().time(jump.kick_step)));
  table.set("tunables", Tree::list_of(std::span(setup.states).subspan(setup.first_tunable(), setup.tunables)));
  Tree& runs = table.set("runs", Tree::table());
  for (const ControllerResult& result : results.controllers) {
    if (!result.error.empty() || !plan.find(result.name)->method->closes_the_loop()) continue;
    const ClosedLoop loop{
        .model = system, .controller = *result.controller, .disturbance = jump, .stops_at_window = true};
    runs.set(result.name, record_runs(loop, first.block(0), numbers_from(0))[0]);
  }
  return table;
}

Tree cases_of(const Plan& plan, const TestPlan& set, const Results& results, const TestResult& test) {
  const std::vector<Case> cases = choose_cases(results, test);
  const Thinning thinning(plan.system());
  Tree list = Tree::list();
  for (std::size_t first = 0; first < cases.size(); first += kLanes) {
    const auto used = static_cast<int>(std::min<std::size_t>(kLanes, cases.size() - first));
    Batch initial(used, plan.system().states());
    Batch one(1, initial.width());
    StateNumbers numbers{};
    for (int lane = 0; lane < used; ++lane) {
      const Case& each = cases[first + lane];
      set.sampler->fill(set.stream, numbers[lane] = each.state, one);
      for (int i = 0; i < one.width(); ++i) initial.at(lane, i) = one.at(0, i);
      Tree& entry = list.items.emplace_back(Tree::table());
      entry.set("state", each.state);
      entry.set("is_first", each.is_first);
      entry.set("worst_of", Tree::list_of(each.worst_of));
      entry.set("initial", thinning.state(one.block(0), 0));
      entry.set("runs", Tree::table());
    }
    initial.pad();
    for (const ControllerResult& result : results.controllers) {
      if (!result.error.empty()) continue;
      auto runs = record_runs(closed_loop(plan, set, result), initial.block(0), numbers);
      for (int lane = 0; lane < used; ++lane) {
        // States over time are most of the report's size, so few cases have them.
        const Case& each = cases[first + lane];
        const bool is_compared = !each.worst_of.empty() && result.name == test.optimum;
        if (each.state != 0 && !is_compared && std::ranges::count(each.worst_of, result.name) == 0)
          runs[lane].erase("states");
        if (each.state != 0) runs[lane].erase("estimates");
        if (each.state != 0 || thinning.constraints == 0) runs[lane].erase("constraints");
        list.items[first + lane].find("runs")->set(result.name, std::move(runs[lane]));
      }
    }
  }
  return list;
}

}  // namespace bellman
