#include "equations.hpp"

#include <fmt/core.h>

#include <algorithm>

#include "constraints.hpp"

namespace bellman::formula {
namespace {

using Variables = std::vector<Variable>;

constexpr int kMostVariables = 4096;

std::vector<Tree> as_list(const Tree& value) { return value.is(Tree::Type::list) ? value.items : std::vector{value}; }
std::vector<Tree> entries_of(const Tree& value) {
  return value.is(Tree::Type::null) ? std::vector<Tree>() : as_list(value);
}

/// Gives every entry of an indexed variable its own copy, if there is one item for each declaration.
template <class T> std::vector<T> per_entry(const std::vector<T>& items, const Variables& variables) {
  if (items.size() != variables.size()) return items;
  std::vector<T> result;
  for (std::size_t n = 0; n < items.size(); ++n) result.insert(result.end(), variables[n].ids.size(), items[n]);
  return result;
}

class EquationReader {
 public:
  explicit EquationReader(const Description& given) : given_(given), scope_(result_.graph) {}

  Equations read() && {
    Setup& setup = result_.setup = given_.setup;
    result_.time = scope_.time();
    scope_.define(read_rules(given_.parameters));
    scope_.define(read_rules(given_.definitions));
    states_ = declare(given_.states, Graph::Role::state, result_.x, setup.states);
    const Variables controls = declare(given_.controls, Graph::Role::control, result_.u, setup.controls);
    setup.domain = per_entry(setup.domain, states_);
    setup.bounds = per_entry(setup.bounds, controls);
    scope_.check_unused();
    read_dynamics();
    read_terminal_cost();
    read_running_cost();
    read_constraints();
    read_periods();
    read_reference();
    read_diffusion();
    result_.origins = std::make_shared<Origins>(scope_.take_origins());
    return std::move(result_);
  }

 private:
  Variables declare(const Tree& list, Graph::Role role, Ids& ids, std::vector<std::string>& names) {
    Variables variables;
    for (const Tree& item : as_list(list)) {
      if (!item.is(Tree::Type::text)) {
        throw InputError(item.place, fmt::format("{} cannot hold {}. List names in quotes, as in [\"x\", \"y[N]\"].",
                                                 list.key, item.describe()));
      }
      const Variable& variable = variables.emplace_back(scope_.declare(parse(item.text, item.place), role));
      ids.insert(ids.end(), variable.ids.begin(), variable.ids.end());
      if (ids.size() > kMostVariables)
        throw InputError(item.place, fmt::format("there are more than {} {}.", kMostVariables, list.key));
      const auto own = variable.is_indexed ? numbered(variable.name, static_cast<int>(variable.ids.size()))
                                           : std::vector{variable.name};
      names.insert(names.end(), own.begin(), own.end());
    }
    if (ids.empty()) throw InputError(list.place, fmt::format("{} is empty. Name at least one.", list.key));
    return variables;
  }

  void check_target(const Syntax& target) {
    const auto state = std::ranges::find(states_, target.text, &Variable::name);
    if (state == states_.end()) {
      std::vector<std::string> known;
      for (const Variable& each : states_) known.push_back(each.name);
      target.refuse(fmt::format("'{}' is no state.{}", target.text, suggest(target.text, known)));
    }
    if (target.parts.size() != (state->is_indexed ? 1 : 0)) {
      target.refuse(fmt::format(
          fmt::runtime(state->is_indexed ? "{0} has one index. Write \"{0}[i]\"." : "{0} has no index."), target.text));
    }
    const int index = state->is_indexed ? scope_.fixed_index(target, 0).value_or(1) : 1;
    if (index < 1 || index > std::ssize(state->ids)) {
      target.parts[0].refuse(fmt::format("the index of {} runs from 1 to {}.", target.text, state->ids.size()));
    }
  }

  void read_dynamics() {
    const Rules rules = read_rules(given_.dynamics);
    for (const Rule& rule : rules) check_target(rule.target);
    for (const Variable& state : states_) {
      for (int index = 1; index <= std::ssize(state.ids); ++index) {
        const std::optional<Id> rate =
            scope_.apply_rules(rules, state.name, state.is_indexed ? std::vector{index} : std::vector<int>());
        if (!rate) {
          throw InputError(given_.dynamics.place,
                           fmt::format("the dynamics give no rate for {}. Add a line for it.",
                                       state.is_indexed ? fmt::format("{}[{}]", state.name, index) : state.name));
        }
        result_.velocity.push_back(*rate);
      }
    }
  }

  /// Comes last, so that no other formula can use a noise.
  void read_diffusion() {
    Graph& graph = result_.graph;
    const bool has_named_noises = !given_.noises.is(Tree::Type::null);
    std::vector<std::string> names;
    if (has_named_noises) declare(given_.noises, Graph::Role::control, result_.increments, names);
    const Rules rules = read_rules(given_.diffusion);
    for (const Rule& rule : rules) check_target(rule.target);
    for (const Variable& state : states_) {
      for (int index = 1; index <= std::ssize(state.ids); ++index) {
        Id noise = scope_.apply_rules(rules, state.name, state.is_indexed ? std::vector{index} : std::vector<int>())
                       .value_or(graph.constant(0));
        if (const Syntax* culprit = scope_.culprit(noise, Degree::affine)) {
          culprit->refuse("the diffusion must read sigma(t, x) times the noises. Take out this product.");
        }
        if (!has_named_noises && !graph.is(noise, 0)) {
          result_.increments.push_back(graph.inputs(1, Graph::Role::control)[0]);
          noise = graph.multiply(noise, result_.increments.back());
        }
        result_.noise.push_back(noise);
      }
    }
    const auto is_zero = [&](Id id) { return graph.is(id, 0); };
    const Ids seeds = graph.inputs(static_cast<int>(result_.x.size()), Graph::Role::other);
    if (!std::ranges::all_of(gradient(graph, result_.noise, seeds, result_.u), is_zero)) {
      throw InputError(given_.diffusion.place, "the diffusion cannot depend on a control. Remove it.");
    }
    if (has_named_noises && !std::ranges::all_of(graph.at_zero(result_.noise, result_.increments), is_zero)) {
      throw InputError(
          given_.diffusion.place,
          "a term of the diffusion holds none of the noises. Multiply it by one, or move it to the dynamics.");
    }
    result_.setup.noises =
        std::ranges::all_of(result_.noise, is_zero) ? 0 : static_cast<int>(result_.increments.size());
  }

  void read_running_cost() {
    result_.running_cost = scope_.build(given_.running_cost);
    for (const Tree& entry : entries_of(given_.soft_constraints)) add_soft_constraint(entry);
    result_.state_cost = result_.graph.at_zero({result_.running_cost}, result_.u)[0];
    const auto is_affine = [&](Id rate) { return result_.graph[rate].degree <= Degree::affine; };
    if (std::ranges::all_of(result_.velocity, is_affine)) result_.control_weight = control_weight();
  }

  /// Empty unless the running cost reads  c(t, x) + u'R(t)u.
  Ids control_weight() {
    Graph& graph = result_.graph;
    if (graph[result_.running_cost].degree > Degree::quadratic) return {};
    const Ids slopes = gradient(graph, {result_.running_cost}, {graph.constant(1)}, result_.u);
    if (!std::ranges::all_of(graph.at_zero(slopes, result_.u), [&](Id slope) { return graph.is(slope, 0); })) return {};
    Ids weight;
    for (const Id slope : slopes)
      weight = joined(std::move(weight), gradient(graph, {slope}, {graph.constant(0.5)}, result_.u));
    return std::ranges::any_of(weight, [&](Id entry) { return graph[entry].uses_state; }) ? Ids() : weight;
  }

  void read_terminal_cost() {
    result_.terminal_cost = scope_.build(given_.terminal_cost);
    if (result_.graph[result_.terminal_cost].degree != Degree::free) {
      throw InputError(given_.terminal_cost.place, "the terminal cost cannot depend on a control. Remove it.");
    }
  }

  std::vector<Condition> conditions_of(const Tree& text, bool is_terminal) {
    std::vector<Condition> conditions = read_conditions(text, scope_, result_.graph);
    for (const Condition& condition : conditions) {
      if (is_terminal && result_.graph[condition.value].degree != Degree::free)
        throw InputError(text.place, "a terminal constraint cannot depend on a control. Remove it.");
    }
    return conditions;
  }

  void read_constraints() {
    Setup& setup = result_.setup;
    const auto add = [&](const Condition& condition, std::vector<std::string>& names) {
      result_.constraints.push_back(condition.value);
      names.push_back(condition.name);
    };
    for (const Tree& text : entries_of(given_.constraints)) {
      for (const Condition& condition : conditions_of(text, false)) {
        if (condition.is_equality)
          throw InputError(text.place,
                           "an equality cannot hold at every step. Move it to terminal_constraints, or give two limits "
                           "with room between them.");
        add(condition, setup.constraints);
      }
    }
    for (const bool is_equality : {false, true}) {
      for (const Tree& text : entries_of(given_.terminal_constraints)) {
        for (const Condition& condition : conditions_of(text, true)) {
          if (condition.is_equality == is_equality)
            add(condition, is_equality ? setup.terminal_equalities : setup.terminal_constraints);
        }
      }
    }
  }

  /// Its price times its violation joins the cost.
  void add_soft_constraint(const Tree& entry) {
    const Tree* const terminal = entry.find("terminal");
    if (entry.find("constraint") == nullptr || entry.find("price") == nullptr ||
        entry.items.size() != (terminal != nullptr ? 3 : 2)) {
      throw InputError(
          entry.place,
          "a soft constraint reads { constraint = \"x <= 1\", price = 100 }, and may have terminal = true.");
    }
    Graph& graph = result_.graph;
    const bool is_terminal = terminal != nullptr && entry.at("terminal", Tree::Type::boolean).boolean;
    const Id price = scope_.build(*entry.find("price"));
    if (!graph.is_constant(price) || !(graph[price].value > 0))
      throw InputError(entry.find("price")->place,
                       "the price must be a positive constant. Use numbers and parameters.");
    Id& cost = is_terminal ? result_.terminal_cost : result_.running_cost;
    for (const Condition& condition : conditions_of(*entry.find("constraint"), is_terminal)) {
      const Id violation = condition.is_equality ? graph.apply(Op::abs, condition.value)
                                                 : graph.apply(Op::max, graph.constant(0), condition.value);
      cost = graph.add(cost, graph.multiply(price, violation));
    }
  }

  void read_periods() {
    if (given_.periods.is(Tree::Type::null)) return;
    const Rules rules = read_rules(given_.periods);
    for (const Rule& rule : rules) check_target(rule.target);
    for (const Variable& state : states_) {
      for (int index = 1; index <= std::ssize(state.ids); ++index) {
        const std::optional<Id> period =
            scope_.apply_rules(rules, state.name, state.is_indexed ? std::vector{index} : std::vector<int>());
        if (period && !result_.graph.is_constant(*period))
          throw InputError(given_.periods.place, "a period must be a constant. Use numbers and parameters.");
        result_.setup.periods.push_back(period ? result_.graph[*period].value : kNan);
      }
    }
  }

  void read_reference() {
    if (given_.reference.text == "auto") return;
    for (const Tree& item : per_entry(as_list(given_.reference), states_)) {
      const Id id = result_.reference.emplace_back(scope_.build(item));
      if (result_.graph[id].uses_state || result_.graph[id].degree != Degree::free) {
        throw InputError(item.place, "the reference cannot depend on states or controls. Use t and parameters.");
      }
    }
    if (result_.reference.size() == 1) result_.reference.resize(result_.x.size(), Id{result_.reference[0]});
    if (result_.reference.size() != result_.x.size()) {
      throw OptionError("reference",
                        fmt::format("reference has {} entries for {} states. Give one for all, or one each.",
                                    result_.reference.size(), result_.x.size()));
    }
  }

  const Description& given_;
  Equations result_;
  Scope scope_;
  Variables states_;
};

}  // namespace

Equations read_equations(const Description& description) { return EquationReader(description).read(); }

}  // namespace bellman::formula
