#include "report/trajectories.hpp"

#include <algorithm>
#include <cmath>

#include "bellman/model/modes.hpp"
#include "report/figure_data.hpp"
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
  if (system.setup().grid.is_square()) return 4;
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
    if (outcome.status != Status::ok) return kInfinity;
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

/// The runs of one controller from a block of states.
std::array<Tree, kLanes> record_runs(const ClosedLoop& loop, ConstBlock initial, const StateNumbers& numbers) {
  const Thinning thinning(loop.model);
  std::array<Tree, kLanes> runs;
  for (Tree& run : runs) {
    run = Tree::table();
    run.set("controls", Tree::list());
    run.set("states", Tree::list());
  }
  const auto outcomes = loop.run(initial, numbers, [&](int k, ConstBlock x, ConstBlock u) {
    for (int lane = 0; lane < kLanes; ++lane) {
      if (std::ranges::binary_search(thinning.state_steps, k))
        runs[lane].find("states")->items.push_back(thinning.state(x, lane));
      if (!std::ranges::binary_search(thinning.control_steps, k)) continue;
      Tree& row = runs[lane].find("controls")->items.emplace_back(Tree::list());
      for (const int j : thinning.controls) row.items.push_back(drawn(u[j][lane]));
    }
  });
  for (int lane = 0; lane < kLanes; ++lane) {
    runs[lane].set("cost", drawn(outcomes[lane].cost));
    runs[lane].set("predicted", drawn(outcomes[lane].predicted));
    runs[lane].set("status", status_name(outcomes[lane].status));
  }
  return runs;
}

}  // namespace

Thinning::Thinning(const System& system)
    : control_steps(spread_over(system.time().steps, 150)),
      state_steps(spread_over(system.time().steps + 1, drawn_times(system))),
      states(drawn_states(system)),
      controls(spread_over(system.controls(), 4)) {}

Tree Thinning::state(ConstBlock x, int lane) const {
  Tree row = Tree::list();
  for (const int i : states) row.items.push_back(drawn(x[i][lane]));
  return row;
}

Tree retuned_case(const Plan& plan, const Results& results) {
  const System& system = plan.system();
  const Setup& setup = system.setup();
  Batch first(1, system.states());
  plan.tests[0].sampler->fill(plan.tests[0].stream, 0, first);
  Disturbance jump{.kick = std::vector<double>(system.states()), .kick_step = (system.time().steps + 1) / 2};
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
        list.items[first + lane].find("runs")->set(result.name, std::move(runs[lane]));
      }
    }
  }
  return list;
}

}  // namespace bellman
