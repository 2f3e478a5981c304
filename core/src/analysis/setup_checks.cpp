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

}  // namespace

void Model::check_setup(bool is_explored) {
  check_names(setup_);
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
