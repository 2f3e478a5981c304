#include <fmt/format.h>

#include <set>

#include "analysis/checks.hpp"

namespace bellman {
namespace {

/// Gives every name its own entry.
template <class T>
void spread(std::vector<T>& entries, const std::vector<std::string>& names, const char* what, const char* of) {
  if (entries.size() == 1) entries.resize(names.size(), T(entries[0]));
  if (entries.size() != names.size()) {
    throw OptionError(what, fmt::format("{} has {} entries for {} {}. Give one for all, or one each.", what,
                                        entries.size(), names.size(), of));
  }
}

void check_names(const Setup& setup) {
  if (setup.states.empty()) throw OptionError("states", "the problem has no states. Name at least one.");
  if (setup.controls.empty()) throw OptionError("controls", "the problem has no controls. Name at least one.");
  constexpr std::size_t kMostNames = 16384;
  if ((setup.states.size() > kMostNames && !setup.mesh) || setup.controls.size() > kMostNames) {
    throw OptionError("states",
                      fmt::format("the problem has {} states and {} controls, and the limit is {} each. Make it "
                                  "smaller, or state it on a mesh.",
                                  setup.states.size(), setup.controls.size(), kMostNames));
  }
  std::set<std::string> seen;
  for (const auto* names : {&setup.states, &setup.controls}) {
    for (const std::string& name : *names) {
      if (!seen.insert(name).second) {
        throw OptionError("states", fmt::format("'{}' names two states or controls. Rename one.", name));
      }
    }
  }
}

void check_intervals(const Setup& setup) {
  for (std::size_t i = 0; i < setup.states.size(); ++i) {
    const Interval& range = setup.domain[i];
    if (!(range.low < range.high) || !std::isfinite(range.radius())) {
      throw OptionError(
          "domain",
          fmt::format("the domain of {} is [{}, {}]. Give finite ends, the lower one first, in a pair for each state.",
                      setup.states[i], range.low, range.high));
    }
  }
  for (std::size_t j = 0; j < setup.controls.size(); ++j) {
    const Interval& range = setup.bounds[j];
    if (!(range.low <= range.high) || range.low == kInfinity || range.high == -kInfinity) {
      throw OptionError(
          "bounds", fmt::format("the bounds of {} are [{}, {}]. Put the lower one first, in a pair for each control.",
                                setup.controls[j], range.low, range.high));
    }
  }
  const auto is_point = [](const Interval& range) { return range.low == range.high; };
  if (setup.bounds.size() == 2 && std::ranges::all_of(setup.bounds, is_point) &&
      setup.bounds[0].low < setup.bounds[1].low) {
    throw OptionError("bounds",
                      "the bounds leave no control free, and look like all the lower ends and then all the upper. Give "
                      "a pair of low and high for each control.");
  }
}

void check_added_states(const Setup& setup) {
  constexpr int kMostTunables = 10;
  const auto is_control = [&](int j) { return j >= 0 && j < std::ssize(setup.controls); };
  if (setup.tunables < 0 || setup.previous.size() > setup.states.size() || setup.first_tunable() < 1 ||
      !std::ranges::all_of(setup.previous, is_control))
    throw OptionError(
        "tunable", "the tunable parameters and the previous controls must be the last of the states. Name them there.");
  if (setup.tunables > kMostTunables)
    throw OptionError("tunable", fmt::format("{} parameters are tunable, and the limit is {}. Fix some.",
                                             setup.tunables, kMostTunables));
  if (setup.smooth_states && setup.first_tunable() < std::ssize(setup.states))
    throw OptionError(
        "smooth", "states on a grid cannot have tunable parameters or previous controls beside them. Remove smooth.");
}

/// The bounds of a control with choices are the outermost of those.
void settle_choices(Setup& setup) {
  constexpr int kMostPositions = 256;
  if (std::ranges::all_of(setup.choices, [](const auto& own) { return own.empty(); })) return setup.choices.clear();
  if (setup.choices.size() != setup.controls.size())
    throw OptionError("choices", "choices needs a list for each control, which is empty for a continuous one.");
  double positions = 1;
  for (std::size_t j = 0; j < setup.choices.size(); ++j) {
    std::vector<double>& own = setup.choices[j];
    if (own.empty()) continue;
    std::ranges::sort(own);
    if (own.size() < 2 || std::ranges::adjacent_find(own) != own.end())
      throw OptionError("choices",
                        fmt::format("{} needs two or more choices that differ, as in [0, 1].", setup.controls[j]));
    if (own.front() < setup.bounds[j].low || own.back() > setup.bounds[j].high)
      throw OptionError("choices",
                        fmt::format("a choice of {} lies outside its bounds. Widen those.", setup.controls[j]));
    setup.bounds[j] = {own.front(), own.back()};
    positions *= static_cast<double>(own.size());
  }
  if (positions > kMostPositions)
    throw OptionError(
        "choices",
        fmt::format(
            "the choices make {:.0f} combinations, and the limit is {}. Let a control with many values be continuous.",
            positions, kMostPositions));
  setup.jumps_in_time = true;  // so that a cost can tell which step it belongs to
}

void check_free_time(Setup& setup, const ProblemDefinition& problem) {
  constexpr double kUsualSteps = 400;
  if (!setup.earliest_end) return;
  if (!(*setup.earliest_end >= 0 && *setup.earliest_end < setup.horizon && setup.horizon < kInfinity))
    throw OptionError("horizon", "a free final time reads horizon = [low, high], with 0 <= low < high < inf.");
  if (problem.problem_graph() == nullptr || setup.mesh)
    throw OptionError("horizon", "only formulas can leave the final time free, and not on a mesh. Give one number.");
  if (setup.step == 0) setup.step = setup.horizon / kUsualSteps;
}

void check_plant(const Setup& setup) {
  if (!(setup.delay >= 0 && setup.delay < kInfinity))
    throw OptionError("delay", "the delay must be finite, and at least 0.");
  for (const auto& [key, is_given] : {std::pair{"outputs", !setup.outputs.empty()},
                                      {"output_noise", !setup.output_noise.empty()},
                                      {"no_offset", !setup.no_offset.empty()},
                                      {"unit_length", !setup.unit_length.empty()},
                                      {"choices", !setup.choices.empty()},
                                      {"delay", setup.delay > 0}}) {
    if (is_given && setup.mesh)
      throw OptionError(key, fmt::format("a problem on a mesh cannot have {}. Remove that key.", key));
  }
  if (setup.mesh && !setup.forecasts.empty())
    throw OptionError("signals", "a problem on a mesh cannot have a forecast. Remove that key.");
  std::set<int> seen;
  for (const std::vector<int>& group : setup.unit_length) {
    const auto is_new = [&](int i) { return i >= 0 && i < setup.first_tunable() && seen.insert(i).second; };
    if (group.size() < 2 || !std::ranges::all_of(group, is_new))
      throw OptionError("unit_length",
                        "each group of unit length needs two or more states, and no state may stand twice.");
  }
}

}  // namespace

void Model::check_setup(bool is_explored) {
  check_names(setup_);
  check_free_time(setup_, *definition_);
  is_infinite_ = settle_horizon(setup_);
  if (setup_.noises < 0) throw OptionError("noises", "the number of noises is negative. Give 0 for none.");
  if (setup_.bounds.empty()) setup_.bounds = {Interval{}};
  spread(setup_.domain, setup_.states, "domain", "states");
  for (std::size_t i = 0, count = setup_.mesh && setup_.reference.empty() ? setup_.domain.size() : 0; i < count; ++i) {
    const Interval& range = setup_.domain[i];
    setup_.reference.push_back(range.low <= 0 && range.high >= 0 ? 0 : range.middle());
  }
  if (setup_.mesh) setup_.smooth_states = true;
  if (setup_.reference.empty()) setup_.reference = {0};
  spread(setup_.reference, setup_.states, "reference", "states");
  spread(setup_.bounds, setup_.controls, "bounds", "controls");
  if (setup_.periods.empty()) setup_.periods = {is_explored ? kNan : 0};
  spread(setup_.periods, setup_.states, "periods", "states");
  check_intervals(setup_);
  check_added_states(setup_);
  check_plant(setup_);
  settle_choices(setup_);
  std::fill(setup_.periods.begin() + setup_.first_tunable(), setup_.periods.end(), 0);
  is_on_grid_ = setup_.smooth_states || !setup_.grid.nodes.empty();
  if (setup_.grid.nodes.empty()) setup_.grid = uniform_grid(states());
  if (std::ssize(setup_.grid.nodes) != states() || std::ssize(setup_.grid.weights) != states() ||
      (setup_.grid.is_square() && std::ssize(setup_.grid.second_nodes) != states())) {
    throw OptionError("grid", "the grid must have one node and one weight for each state.");
  }
  for (const Interval& range : setup_.bounds) is_bounded_ |= std::isfinite(range.low) || std::isfinite(range.high);
}

}  // namespace bellman
