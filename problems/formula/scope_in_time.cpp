// The names of a scope that reach through time: signals, lists with the time in an index, and previous controls.

#include <fmt/format.h>

#include <cmath>

#include "scope.hpp"

namespace bellman::formula {

void Scope::define_signal(const Syntax& name, Signal signal) {
  reserve(name);
  if (signal.is_forecast) forecasts_.push_back(name.text);
  signals_.emplace(name.text, std::move(signal));
}

Id Scope::build_signal(const std::string& name, Id at) {
  const Id example = build_example(signals_.at(name), at);
  const auto number = static_cast<int>(std::ranges::find(forecasts_, name) - forecasts_.begin());
  if (number == std::ssize(forecasts_)) return example;
  const Id given = jumps_.emplace_back(graph_.look_up({{}, {kInfinity}, number}, at));
  return graph_.apply(Op::select, graph_.apply(Op::less, given, graph_.constant(kInfinity)), given, example);
}

Id Scope::build_example(const Signal& signal, Id at) {
  const std::vector<double>& times = signal.times;
  if (signal.is_held) {
    // A step's time may fall short of a sample's by rounding.
    std::vector<double> breaks(times.begin() + 1, times.end());
    for (double& each : breaks) each -= 1e-14 * std::abs(each);
    return jumps_.emplace_back(graph_.look_up({breaks, signal.values}, at));
  }
  Staircase starts{times, {times[0]}};
  Staircase levels{times, {signal.values[0]}};
  Staircase slopes{times, {0}};
  for (std::size_t n = 0; n < times.size(); ++n) {
    starts.values.push_back(times[n]);
    levels.values.push_back(signal.values[n]);
    slopes.values.push_back(n + 1 < times.size() ? (signal.values[n + 1] - signal.values[n]) / (times[n + 1] - times[n])
                                                 : 0);
  }
  if (levels.is_flat()) return graph_.constant(signal.values[0]);
  const Id since = graph_.subtract(at, graph_.look_up(starts, at));
  const Id rise = graph_.multiply(graph_.look_up(slopes, at), since);
  return graph_.add(graph_.look_up(levels, at), rise);
}

Id Scope::build_timed_entry(const Syntax& syntax, const Bindings& bindings, std::size_t position) {
  std::vector<int> indices(syntax.parts.size());
  for (std::size_t n = 0; n < indices.size(); ++n)
    indices[n] = n == position ? 1 : whole_number(syntax.parts[n], bindings);
  Rules lists = definitions_;
  std::erase_if(lists, [](const Rule& rule) { return !rule.value.is(Tree::Type::list); });
  Staircase entries;
  for (int& n = indices[position]; n == 1 || apply_rules(lists, syntax.text, indices); ++n) {
    const Id entry = build_defined(syntax, indices);
    if (!graph_.is_constant(entry))
      syntax.refuse("a list with the time in its index must hold constants. Use numbers and parameters.");
    if (n > 1) entries.breaks.push_back(n - 0.5);
    entries.values.push_back(graph_[entry].value);
  }
  const Id index = build(syntax.parts[position], bindings, Precision::exact);
  timed_indices_.try_emplace({index, static_cast<int>(entries.values.size())}, syntax.parts[position]);
  return jumps_.emplace_back(graph_.look_up(std::move(entries), index));
}

void Scope::check_timed_indices(const std::vector<double>& times) const {
  if (timed_indices_.empty()) return;
  Ids indices;
  for (const auto& [entry, where] : timed_indices_) indices.push_back(entry.first);
  const std::vector<bool> is_used = graph_.used_by(indices);
  Ids used;
  for (Id id = 0; id < graph_.size(); ++id) {
    if (is_used[id]) used.push_back(id);
  }
  std::vector<double> values(graph_.size());
  for (const double t : times) {
    values[time_] = t;
    for (const Id id : used) values[id] = graph_.value_of(id, values);
    for (const auto& [entry, where] : timed_indices_) {
      const auto [index, size] = entry;
      if (!(std::abs(values[index] - std::round(values[index])) < 1e-9))
        where.refuse(
            fmt::format("at t = {:g} this index is {:g}, and must be a whole number. Use floor.", t, values[index]));
      if (values[index] < 0.5 || values[index] > size + 0.5) {
        where.refuse(fmt::format(
            "at t = {:g} this index is {:g}, and the list runs from 1 to {}. Lengthen the list, or correct the index.",
            t, values[index], size));
      }
    }
  }
}

Id Scope::build_previous(const Syntax& call, const Bindings& bindings) {
  const Id control = call.parts.size() == 1 ? build(call.parts[0], bindings) : time_;
  if (graph_[control].op != Op::input || graph_[control].degree == Degree::free)
    call.refuse("previous takes one control, as in previous(u).");
  if (!previous_.contains(control)) previous_[control] = graph_.inputs(1, Graph::Role::state)[0];
  return previous_[control];
}

}  // namespace bellman::formula
