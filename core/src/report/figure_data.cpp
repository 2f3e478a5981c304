#include "report/figure_data.hpp"

#include <fmt/format.h>

#include <charconv>
#include <cmath>
#include <numbers>

#include "bellman/base/progress.hpp"
#include "experiment/sampling_time.hpp"
#include "report/mesh_figures.hpp"
#include "report/trajectories.hpp"

namespace bellman {
namespace {

constexpr int kMostDrawnStates = 1000;

Tree drawn_list(const std::vector<int>& indices, const auto& entry) {
  Tree list = Tree::list();
  for (const int index : indices) list.items.push_back(entry(index));
  return list;
}

Tree columns_of(const std::vector<Outcome>& outcomes, const std::vector<int>& states) {
  Tree table = Tree::table();
  table.set("cost", drawn_list(states, [&](int state) { return drawn(outcomes[state].cost); }));
  table.set("predicted", drawn_list(states, [&](int state) { return drawn(outcomes[state].predicted); }));
  table.set("status", drawn_list(states, [&](int state) { return Tree(outcomes[state].class_name()); }));
  return table;
}

std::vector<int> first_numbers(int count) {
  std::vector<int> numbers(count);
  for (int n = 0; n < count; ++n) numbers[n] = n;
  return numbers;
}

/// Each state's level if all are constant, or else null.
Tree levels_of(const Batch& states) {
  Tree levels = Tree::list();
  for (int sample = 0; sample < states.count(); ++sample) {
    for (int i = 1; i < states.width(); ++i) {
      if (states.at(sample, i) != states.at(sample, 0)) return {};
    }
    levels.items.push_back(drawn(states.at(sample, 0)));
  }
  return states.count() > 2 ? levels : Tree();
}

Tree test_data(const Plan& plan, const TestPlan& set, const Results& results, const TestResult& test) {
  constexpr int kExamples = 8;
  Batch states(std::min(test.count, plan.system().setup().mesh ? kExamples : kMostDrawnStates), plan.system().states());
  set.sampler->fill(set.stream, 0, states);
  const Thinning thinning(plan.system());
  Tree table = Tree::table();
  table.set("examples", drawn_list(first_numbers(std::min(kExamples, test.count)), [&](int sample) {
              return thinning.state(states.block(sample / kLanes), sample % kLanes);
            }));
  table.set("levels", plan.system().setup().mesh ? Tree() : levels_of(states));
  const Tree& cases = table.set("cases", cases_of(plan, set, results, test));
  if (!plan.system().setup().constraints.empty() && !plan.system().is_on_grid())
    table.set("constraints", constraint_figures(plan.system(), *cases.items[0].find("runs")));
  return table;
}

/// The family of states on the ray from the reference through the first test state.
Tree ray_data(const Plan& plan, const Results& results) {
  constexpr int kPoints = 16;
  const System& system = plan.system();
  const Vector reference = system.reference(0);
  const auto scale = [](int n) { return 0.1 * (n + 1); };
  Batch end(1, system.states());
  plan.tests[0].sampler->fill(plan.tests[0].stream, 0, end);
  Batch states(kPoints, system.states());
  for (int n = 0; n < kPoints; ++n) {
    for (int i = 0; i < system.states(); ++i) states.at(n, i) = std::lerp(reference[i], end.at(0, i), scale(n));
  }
  Tree table = Tree::table();
  table.set("scales", drawn_list(first_numbers(kPoints), [&](int n) { return drawn(scale(n)); }));
  Tree& runs = table.set("runs", Tree::table());
  for (const ControllerResult& result : results.controllers) {
    if (!result.error.empty()) continue;
    const auto outcomes =
        ClosedLoop{system, *result.controller, {.rig = plan.rig}}.run(states, 0, *plan.context.workers);
    runs.set(result.name, columns_of(outcomes, first_numbers(kPoints)));
  }
  return table;
}

/// The value at t = 0 on a plane through the reference: that of the first two cosine modes, or the first two states.
class Slice {
 public:
  explicit Slice(const Plan& plan) : plan_(plan), system_(plan.system()), reference_(system_.reference(0)) {}

  Tree data(const Results& results) const {
    const bool has_plane = system_.states() > 1;
    Tree table = Tree::table();
    table.set("x", axis_data(0));
    if (has_plane) table.set("y", axis_data(1));
    Tree lines = Tree::table();
    Tree planes = Tree::table();
    for (const ControllerResult& result : results.controllers) {
      if (!result.error.empty()) continue;
      lines.set(result.name, values(*result.controller, false));
      // One that solves a problem at every state would take longer than the run.
      if (has_plane && result.controller->is_explicit_law()) planes.set(result.name, values(*result.controller, true));
    }
    table.set("lines", lines);
    table.set("planes", planes);
    return table;
  }

 private:
  static constexpr int kPoints = 31;

  double coordinate(int axis, int n) const {
    const Interval& range = system_.setup().domain[axis];
    return std::lerp(range.low, range.high, n / (kPoints - 1.0)) - (system_.is_on_grid() ? range.middle() : 0);
  }

  double entry(int i, int axis, int n) const {
    if (!system_.is_on_grid()) return i == axis ? coordinate(axis, n) - reference_[i] : 0;
    return coordinate(axis, n) * std::cos(axis * std::numbers::pi * (system_.setup().grid.nodes[i] + 1) / 2);
  }

  Tree axis_data(int axis) const {
    Tree table = Tree::table();
    const char* const mode = axis == 0 ? "constant part of the state" : "first cosine mode of the state";
    table.set("label", system_.is_on_grid() ? mode : system_.setup().states[axis]);
    table.set("values", drawn_list(first_numbers(kPoints), [&](int n) { return drawn(coordinate(axis, n)); }));
    return table;
  }

  /// Row after row, with the first axis running fastest.
  Tree values(const Controller& controller, bool is_plane) const {
    Batch states(is_plane ? kPoints * kPoints : kPoints, system_.states());
    for (int n = 0; n < states.count(); ++n) {
      for (int i = 0; i < states.width(); ++i) {
        states.at(n, i) = reference_[i] + entry(i, 0, n % kPoints) + (is_plane ? entry(i, 1, n / kPoints) : 0);
      }
    }
    states.pad();
    Batch found(states.count(), 1);
    plan_.context.workers->for_each(states.blocks(), [&](int b) {
      Scratch scratch;
      const Prediction prediction =
          controller.evaluate(0, states.block(b), scratch.take(states.width()), scratch.take(system_.controls()));
      found.block(b)[0] = select(prediction.unsolved, kNan, prediction.cost);
    });
    return drawn_list(first_numbers(found.count()), [&](int n) { return drawn(found.at(n)); });
  }

  const Plan& plan_;
  const System& system_;
  Vector reference_;
};

/// The share of the optimum's states whose gap is at most so much. A failure is beyond every gap.
Tree distribution_of(const TestResult& test, const std::string& controller) {
  constexpr int kMostPoints = 200;
  Statistics gaps;
  for (int state = 0; state < test.count; ++state) gaps.add(test.gap(controller, state));
  const double solved = test.score(test.optimum).succeeded;
  const int points = std::min(gaps.count(), kMostPoints);
  const auto share = [&](int n) { return points > 1 ? n / (points - 1.0) : 1; };
  Tree table = Tree::table();
  table.set("gaps", drawn_list(first_numbers(points), [&](int n) { return drawn(gaps.quantile(share(n))); }));
  table.set("shares", drawn_list(first_numbers(points),
                                 [&](int n) { return drawn((1 + share(n) * (gaps.count() - 1)) / solved); }));
  return table;
}

}  // namespace

Tree drawn(double number) {
  if (!std::isfinite(number)) return {};
  const std::string digits = fmt::format("{:.5g}", number);
  std::from_chars(digits.data(), digits.data() + digits.size(), number);
  return number;
}

Tree figure_data(const Plan& plan, const Results& results) {
  const System& system = plan.system();
  const Thinning thinning(system);
  const auto time = [&](int k) { return drawn(system.time().time(k)); };
  Tree data = Tree::table();
  data.set("format", kFiguresFormat);
  data.set("own_states", std::ranges::count_if(thinning.states, [&](int i) { return i < system.space().own().end; }));
  data.set("states", drawn_list(thinning.states, [&](int i) { return Tree(system.setup().states[i]); }));
  data.set("controls", drawn_list(thinning.controls, [&](int j) { return Tree(system.setup().controls[j]); }));
  if (system.setup().mesh)
    data.set("mesh", mesh_data(system));
  else if (system.is_on_grid())
    data.set("nodes", drawn_list(thinning.states, [&](int i) { return drawn(system.setup().grid.nodes[i]); }));
  if (const Grid& grid = system.setup().grid; grid.is_square()) {
    data.set("second_nodes", drawn_list(thinning.states, [&](int i) { return drawn(grid.second_nodes[i]); }));
  }
  data.set("units", plan.units);
  if (const Tree* unit = plan.resolved.find("time")->find("unit"))
    data.set("time_unit", sampling_time(plan).value_or(1) == plan.system().time().step ? *unit : Tree("steps"));
  data.set(
      "bounds", drawn_list(thinning.controls, [&](int j) {
        return Tree::list_of(std::array{drawn(system.setup().bounds[j].low), drawn(system.setup().bounds[j].high)});
      }));
  data.set("sizes", drawn_list(thinning.states, [&](int i) {
             return drawn(std::abs(system.setup().domain[i].middle()) + system.scales().states[i]);
           }));
  data.set("control_times", drawn_list(thinning.control_steps, time));
  data.set("state_times", drawn_list(thinning.state_steps, time));
  data.set("tests", Tree::table());
  try {
    if (!system.is_on_grid())
      data.set("costly_states",
               drawn_list(costly_states(system), [&](int i) { return Tree(system.setup().states[i]); }));
    bool has_family = false;
    for (std::size_t n = 0; n < plan.tests.size(); ++n) {
      const Tree& test =
          data.find("tests")->set(plan.tests[n].name, test_data(plan, plan.tests[n], results, results.tests[n]));
      has_family = has_family || test.find("levels")->is(Tree::Type::list);
    }
    if (system.setup().mesh) return data;  // the rest takes dozens of solves on the full model
    if (system.setup().tunables > 0) data.set("retuned", retuned_case(plan, results));
    if (!has_family) data.set("ray", ray_data(plan, results));
    data.set("slice", Slice(plan).data(results));
    data.set("feedback", feedback_maps(plan, results));
  } catch (const std::exception& error) {  // a plugin may refuse a state that no test has
    plan.context.progress->warn(fmt::format("the report lacks some figures: {}", error.what()));
  }
  return data;
}

Tree outcome_data(const TestResult& test) {
  std::vector<int> states = first_numbers(std::min(test.count, kMostDrawnStates));
  for (int state = kMostDrawnStates; state < test.count && states.size() < 2 * kMostDrawnStates; ++state) {
    const auto has_failed = [&](const auto& entry) { return !entry.second[state].is_success(); };
    if (std::ranges::any_of(test.outcomes, has_failed)) states.push_back(state);
  }
  Tree runs = Tree::table();
  for (const auto& [name, outcomes] : test.outcomes) {
    Tree& run = runs.set(name, columns_of(outcomes, states));
    if (!test.optimum.empty() && name != test.optimum) run.set("distribution", distribution_of(test, name));
  }
  Tree table = Tree::table();
  table.set("optimum", test.optimum);
  table.set("states", Tree::list_of(states));
  table.set("runs", runs);
  return table;
}

}  // namespace bellman
