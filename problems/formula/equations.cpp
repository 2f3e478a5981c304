#include "equations.hpp"

#include <fmt/format.h>

#include <algorithm>

#include "bellman/base/dense.hpp"
#include "constraints.hpp"
#include "mesh_keys.hpp"

namespace bellman::formula {
namespace {

using Variables = std::vector<Variable>;

constexpr int kMostVariables = 4096;

bool is_given(const Tree& value) { return !value.is(Tree::Type::null); }
std::vector<Tree> as_list(const Tree& value) { return value.is(Tree::Type::list) ? value.items : std::vector{value}; }
std::vector<Tree> entries_of(const Tree& value) {
  return value.is(Tree::Type::null) ? std::vector<Tree>() : as_list(value);
}

/// Gives every entry of an indexed variable its own copy, if there is one item for each declaration.
template <class T> std::vector<T> per_entry(const std::vector<T>& items, const Variables& variables) {
  if (items.size() != variables.size()) return items;
  std::vector<T> result;
  for (std::size_t n = 0; n < items.size(); ++n) result.insert(result.end(), variables[n].size, items[n]);
  return result;
}

class EquationReader {
 public:
  explicit EquationReader(const Description& given) : given_(given), scope_(result_.graph, result_.operands) {}

  Equations read() && {
    Setup& setup = result_.setup = given_.setup;
    read_time();
    read_names();
    scope_.check_unused();
    read_dynamics();
    read_mass_and_fields();
    read_terminal_cost();
    read_running_cost();
    read_constraints();
    read_outputs();
    read_periods();
    read_reference();
    read_factorisation();
    add_previous_controls();
    read_diffusion();
    check_times();
    setup.jumps_in_time = !scope_.jumps().empty();
    setup.operations = result_.graph.size_of(result_.velocity);
    result_.origins = std::make_shared<Origins>(scope_.take_origins());
    return std::move(result_);
  }

 private:
  void read_time() {
    Setup& setup = result_.setup;
    const bool has_update = is_given(given_.update);
    if (has_update == is_given(given_.dynamics))
      throw OptionError("update",
                        "formula needs the option 'dynamics' with the rate of each state, or else 'update' with its "
                        "next value. Give one of them.");
    if (has_update && !given_.time.steps)
      throw OptionError("update",
                        "an update needs the option 'steps', a whole number or inf, in place of a horizon. Add it.");
    if (!has_update && given_.time.steps)
      throw OptionError("steps", "steps go with an update. For dynamics, give a horizon and time.step.");
    if (!has_update && !given_.time.horizon)
      throw OptionError("horizon", "formula needs the option 'horizon' (final time T). Add it.");
    given_.time.write_to(setup);
    const double end = has_update ? setup.steps : setup.horizon;
    result_.last_time = std::isfinite(end) ? end : 1;
    result_.time = scope_.time();
    if (has_update) scope_.count_steps();
  }

  void read_names() {
    Setup& setup = result_.setup;
    const Rules tunables = is_given(given_.tunable) ? read_rules(given_.tunable) : Rules();
    Rules parameters = read_rules(given_.parameters);
    std::erase_if(parameters, [&](const Rule& rule) {  // a fixed value may stay in the file
      return std::ranges::any_of(tunables, [&](const Rule& each) { return each.target.text == rule.target.text; });
    });
    scope_.define(parameters);
    scope_.define(read_rules(given_.definitions));
    for (const Rule& rule : is_given(given_.signals) ? read_rules(given_.signals) : Rules()) add_signal(rule);
    for (const Rule& rule : is_given(given_.tables) ? read_rules(given_.tables) : Rules())
      scope_.define_table(rule.target, read_table(rule.value));
    const Rules rules = read_rules(rates());
    scope_.vectors().is_on_mesh = is_on_mesh(given_, rules, scope_);
    if (scope_.vectors().is_on_mesh) refuse_on_mesh();
    states_ = declare(given_.states, Graph::Role::state, result_.x, setup.states,
                      scope_.vectors().is_on_mesh ? rules : Rules());
    declared_ = setup.states.size();
    const Variables controls = declare(given_.controls, Graph::Role::control, result_.u, setup.controls);
    setup.domain = per_entry(setup.domain, states_);
    setup.bounds = per_entry(setup.bounds, controls);
    for (const Rule& rule : tunables) add_tunable(rule);
    // An update may hold the noises, and so may the definitions that it uses.
    if (is_given(given_.update)) declare_noises();
  }

  /// Without an end, laws are made for the value at which a forecast's example stays.
  void add_signal(const Rule& rule) {
    Setup& setup = result_.setup;
    Signal signal = read_signal(rule.value);
    if (signal.is_forecast) setup.forecasts.push_back({rule.target.text, signal, signal.times.back()});
    if (signal.is_forecast && std::isinf(setup.horizon + setup.steps))
      signal = {{0}, {signal.values.back()}, true, true};
    scope_.define_signal(rule.target, std::move(signal));
  }

  /// A list names states, each of which is its own formula.
  void read_outputs() {
    const Tree& given = given_.outputs;
    if (is_given(given) && !given.is(Tree::Type::text) && given.items.empty())
      throw InputError(given.place,
                       "outputs needs a formula for each sensor, as in { level = \"h1\" }, or a list of states.");
    for (const Tree& entry : given.is(Tree::Type::table) ? given.items : entries_of(given)) {
      const Ids entries = scope_.build_entries(entry);
      std::string name = given.is(Tree::Type::table) ? entry.key : entry.text;
      std::erase_if(name, [](char letter) { return letter == '[' || letter == ']'; });
      for (const std::string& own :
           entries.size() > 1 ? numbered(name, static_cast<int>(entries.size())) : std::vector{name}) {
        if (std::ranges::count(result_.setup.outputs, own) > 0)
          throw InputError(entry.place, fmt::format("two outputs are called '{}'. Rename one.", own));
        result_.setup.outputs.push_back(own);
      }
      if (std::ranges::any_of(entries, [&](Id id) { return result_.graph[id].degree != Degree::free; }))
        throw InputError(entry.place,
                         "an output is measured before the control is chosen, and cannot depend on one. Use "
                         "previous(u), or a state that holds it.");
      result_.outputs = joined(std::move(result_.outputs), entries);
    }
  }

  void refuse_on_mesh() const {
    for (const Tree* key : {&given_.tunable, &given_.noises, &given_.diffusion, &given_.periods, &given_.factorisation,
                            &given_.outputs}) {
      if (!key->items.empty() || key->is(Tree::Type::text))
        throw InputError(key->place, fmt::format("a problem on a mesh cannot have {}. Remove that key.", key->key));
    }
  }

  void read_mass_and_fields() {
    fem::SparseMatrix mass = read_mass(given_.mass, states_, scope_);
    if (!mass.empty() && is_given(given_.update))
      throw OptionError("mass", "in discrete time there are no rates for a mass matrix to weigh. Remove it.");
    if (scope_.vectors().is_on_mesh) {
      result_.mass = std::move(mass);
      result_.fields = fields_of(given_, states_);
      return;
    }
    if (!given_.cells.empty()) throw OptionError("cells", "cells need points. Add those, or remove the cells.");
    if (mass.empty()) return;
    const Matrix whole = mass.dense();
    const Matrix inverse = dense::pseudo_solve(whole, Matrix::Identity(whole.rows(), whole.rows()));
    if (!dense::product(whole, inverse).isIdentity(1e-6))
      throw OptionError("mass", "the mass matrix is singular. Eliminate any algebraic equation.");
    result_.velocity = written_product(
        result_.graph, fem::SparseMatrix::of(dense::solve(whole, Matrix::Identity(whole.rows(), whole.rows()))),
        result_.velocity);
  }

  void add_tunable(const Rule& rule) {
    const std::vector<Tree>& ends = rule.value.items;
    if (!rule.value.is(Tree::Type::list) || ends.size() != 2 || !ends[0].is_numeric() || !ends[1].is_numeric() ||
        !(ends[0].number < ends[1].number) || !std::isfinite(ends[1].number - ends[0].number)) {
      throw InputError(
          rule.value.place,
          fmt::format("{0} needs its range, with the lower end first, as in {0} = [0.5, 2].", rule.target.text));
    }
    const Variable variable = scope_.declare(rule.target, Graph::Role::state);
    const auto names = variable.is_indexed ? numbered(variable.name, static_cast<int>(variable.ids.size()))
                                           : std::vector{variable.name};
    for (std::size_t n = 0; n < names.size(); ++n)
      add_state(variable.ids[n], names[n], {ends[0].number, ends[1].number});
    result_.setup.tunables += static_cast<int>(names.size());
  }

  /// After the declared ones.
  void add_state(Id id, const std::string& name, const Interval& range) {
    Setup& setup = result_.setup;
    if (setup.domain.size() == 1) setup.domain.resize(result_.x.size(), Interval(setup.domain[0]));
    if (setup.domain.size() != result_.x.size())
      throw OptionError("domain", fmt::format("domain has {} entries for {} states. Give one for all, or one each.",
                                              setup.domain.size(), declared_));
    result_.x.push_back(id);
    setup.states.push_back(name);
    setup.domain.push_back(range);
  }

  void add_previous_controls() {
    Setup& setup = result_.setup;
    for (int j = 0; j < std::ssize(result_.u); ++j) {
      const std::optional<Id> state = scope_.previous_of(result_.u[j]);
      if (!state) continue;
      if (result_.is_on_mesh())
        throw OptionError(
            "running_cost",
            "a problem on a mesh cannot have previous controls. Make the control a state, and steer its rate.");
      if (result_.graph.depends_on(joined(result_.velocity, result_.noise), {*state}))
        throw InputError(rates().place,
                         "a previous control may stand in costs and constraints. For a delay here, add a state that "
                         "holds the control.");
      add_state(*state, fmt::format("previous({})", setup.controls[j]), {-1, 1});  // the host knows its range
      setup.previous.push_back(j);
    }
    result_.velocity.resize(result_.x.size(), result_.graph.constant(0));
    result_.noise.resize(result_.x.size(), result_.graph.constant(0));
    if (!setup.periods.empty()) setup.periods.resize(result_.x.size());
  }

  const Tree& rates() const { return is_given(given_.update) ? given_.update : given_.dynamics; }

  void declare_noises() {
    std::vector<std::string> names;
    if (is_given(given_.noises)) declare(given_.noises, Graph::Role::control, result_.increments, names);
  }

  /// The horizon itself begins no step, and there an index takes the nearest entry.
  void check_times() const {
    constexpr double kMostSteps = 1e6;
    constexpr double kContinuousTimes = 8000;
    const bool is_discrete = result_.setup.is_discrete();
    const double count = is_discrete ? std::min(kMostSteps, result_.last_time) : kContinuousTimes;
    const double last = is_discrete ? result_.last_time - 1 : result_.last_time * (1 - 1e-9);
    std::vector<double> times;
    for (int n = 0; n < count; ++n) {
      const double t = last * n / std::max(1.0, count - 1);
      times.push_back(is_discrete ? std::round(t) : t);
    }
    scope_.check_timed_indices(times);
  }

  /// @param rates  a variable that has one formula among them may stay whole.
  Variables declare(const Tree& list, Graph::Role role, Ids& ids, std::vector<std::string>& names,
                    const Rules& rates = {}) {
    Variables variables;
    for (const Tree& item : as_list(list)) {
      if (!item.is(Tree::Type::text)) {
        throw InputError(item.place, fmt::format("{} cannot hold {}. List names in quotes, as in [\"x\", \"y[N]\"].",
                                                 list.key, item.describe()));
      }
      const Syntax name = parse(item.text, item.place);
      const Variable& variable =
          variables.emplace_back(scope_.declare(name, role, whole_rule(rates, name.text) != nullptr));
      ids.insert(ids.end(), variable.ids.begin(), variable.ids.end());
      if (ids.size() > kMostVariables)
        throw InputError(item.place, fmt::format("there are more than {} {}.", kMostVariables, list.key));
      const auto own = variable.is_indexed ? numbered(variable.name, variable.size) : std::vector{variable.name};
      names.insert(names.end(), own.begin(), own.end());
    }
    if (ids.empty()) throw InputError(list.place, fmt::format("{} is empty. Name at least one.", list.key));
    return variables;
  }

  void check_target(const Syntax& target, bool may_be_whole = false) {
    const auto state = std::ranges::find(states_, target.text, &Variable::name);
    if (state == states_.end()) {
      std::vector<std::string> known;
      for (const Variable& each : states_) known.push_back(each.name);
      target.refuse(fmt::format("'{}' is no state.{}", target.text, suggest(target.text, known)));
    }
    if (may_be_whole && target.parts.empty()) return;
    if (target.parts.size() != (state->is_indexed ? 1 : 0)) {
      target.refuse(fmt::format(
          fmt::runtime(state->is_indexed ? "{0} has one index. Write \"{0}[i]\"." : "{0} has no index."), target.text));
    }
    const int index = state->is_indexed ? scope_.fixed_index(target, 0).value_or(1) : 1;
    if (index < 1 || index > state->size) {
      target.parts[0].refuse(fmt::format("the index of {} runs from 1 to {}.", target.text, state->size));
    }
  }

  /// One formula for the whole vector, but for the entries that have lines of their own.
  Ids whole_rates(const Rules& rules, const Variable& state, const Rule& whole) {
    Vectors& vectors = scope_.vectors();
    const Id rate = scope_.build_vector(whole.value, state);
    std::vector<fem::SparseMatrix::Entry> places;
    Ids own;
    for (const Rule& rule : rules) {
      if (rule.target.text != state.name || &rule == &whole) continue;
      const std::optional<int> index = scope_.fixed_index(rule.target, 0);
      if (!index)
        rule.target.refuse(fmt::format("another line gives the whole of {}. Remove one of them.", state.name));
      places.push_back({*index - 1, static_cast<int>(own.size()), 1});
      own.push_back(scope_.apply_rules(rules, state.name, {*index}).value());
    }
    if (std::ssize(state.ids) == state.size) {
      Ids entries(state.size);
      for (int i = 0; i < state.size; ++i) entries[i] = vectors.entry(rate, i);
      for (const auto& place : places) entries[place.row] = own[place.column];
      return entries;
    }
    if (own.empty()) return {rate};
    Vector is_kept = Vector::Ones(state.size);
    for (const auto& place : places) is_kept[place.row] = 0;
    const auto spread =
        std::make_shared<fem::SparseMatrix>(fem::SparseMatrix::of(state.size, static_cast<int>(own.size()), places));
    return {result_.graph.add(result_.graph.multiply(vectors.constant(is_kept), rate),
                              vectors.product(spread, vectors.written(own)))};
  }

  void read_dynamics() {
    const Rules rules = read_rules(rates());
    for (const Rule& rule : rules) check_target(rule.target, true);
    for (const Variable& state : states_) {
      if (const Rule* const whole = whole_rule(rules, state.name);
          whole != nullptr && state.is_indexed && !whole->value.is(Tree::Type::list)) {
        result_.velocity = joined(std::move(result_.velocity), whole_rates(rules, state, *whole));
        continue;
      }
      for (int index = 1; index <= state.size; ++index) {
        const std::optional<Id> rate =
            scope_.apply_rules(rules, state.name, state.is_indexed ? std::vector{index} : std::vector<int>());
        if (!rate) {
          throw InputError(
              rates().place,
              fmt::format("{} for {}. Add a line for it.",
                          is_given(given_.update) ? "the update gives no next value" : "the dynamics give no rate",
                          state.is_indexed ? fmt::format("{}[{}]", state.name, index) : state.name));
        }
        result_.velocity.push_back(*rate);
      }
    }
    if (!is_given(given_.update)) return;
    Graph& graph = result_.graph;
    const Ids quiet = graph.at_zero(result_.velocity, result_.increments);
    for (std::size_t i = 0; i < quiet.size(); ++i) {
      result_.noise.push_back(quiet[i] == result_.velocity[i] ? graph.constant(0)
                                                              : graph.subtract(result_.velocity[i], quiet[i]));
      result_.velocity[i] = graph.subtract(quiet[i], result_.x[i]);
    }
  }

  /// Comes last, so that in continuous time no other formula can use a noise.
  void read_diffusion() {
    Graph& graph = result_.graph;
    const bool has_named_noises = is_given(given_.noises);
    if (!is_given(given_.update)) declare_noises();
    if (result_.graph.depends_on(joined({result_.running_cost}, result_.constraints), result_.increments))
      throw InputError(
          given_.noises.place,
          "a noise may stand in the update, and not in a cost or a constraint. Add a state that holds it.");
    Ids terms;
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
        terms.push_back(noise);
      }
    }
    const auto is_zero = [&](Id id) { return graph.is(id, 0); };
    const Ids seeds = graph.inputs(static_cast<int>(terms.size()), Graph::Role::other);
    if (!std::ranges::all_of(gradient(graph, terms, seeds, result_.u), is_zero)) {
      throw InputError(given_.diffusion.place, "the diffusion cannot depend on a control. Remove it.");
    }
    if (has_named_noises && !std::ranges::all_of(graph.at_zero(terms, result_.increments), is_zero)) {
      throw InputError(
          given_.diffusion.place,
          "a term of the diffusion holds none of the noises. Multiply it by one, or move it to the dynamics.");
    }
    for (std::size_t i = 0; i < terms.size(); ++i) result_.noise[i] = graph.add(result_.noise[i], terms[i]);
    result_.setup.noises =
        std::ranges::all_of(result_.noise, is_zero) ? 0 : static_cast<int>(result_.increments.size());
  }

  void read_running_cost() {
    result_.running_cost = scope_.build(given_.running_cost);
    for (const Tree& entry : entries_of(given_.soft_constraints)) add_soft_constraint(entry);
    // Neighbouring steps of the quadratic form share the cost at their border, where a jump would count for both.
    const Ids inputs = inputs_of(result_.graph, {result_.running_cost});
    const auto hides_controls = [&](Id id) {
      return result_.operands.contains(id) && result_.graph[id].degree > Degree::free;
    };
    split_running_cost(result_, !result_.graph.depends_on({result_.running_cost}, scope_.jumps()) &&
                                    !scope_.vectors().hides_products && std::ranges::none_of(inputs, hides_controls) &&
                                    !(result_.is_on_mesh() && !scope_.jumps().empty()));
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
    const auto add = [&](std::optional<Id> period) {
      if (period && !result_.graph.is_constant(*period))
        throw InputError(given_.periods.place, "a period must be a constant. Use numbers and parameters.");
      result_.setup.periods.push_back(period ? result_.graph[*period].value : kNan);
    };
    if (given_.periods.is(Tree::Type::list) && given_.periods.items.size() == declared_) {
      for (const Tree& item : given_.periods.items) add(scope_.build(item));
      return;
    }
    const Rules rules = read_rules(given_.periods);
    for (const Rule& rule : rules) check_target(rule.target);
    for (const Variable& state : states_) {
      for (int index = 1; index <= std::ssize(state.ids); ++index)
        add(scope_.apply_rules(rules, state.name, state.is_indexed ? std::vector{index} : std::vector<int>()));
    }
  }

  /// An entry that a table leaves out is 0.
  void read_factorisation() {
    const Tree& given = given_.factorisation;
    if (!is_given(given)) return;
    const auto is_row = [&](const Tree& row) { return row.is(Tree::Type::list) && row.items.size() == declared_; };
    const bool is_table = given.is(Tree::Type::table);
    const Rules rules = is_table ? read_rules(given) : Rules();
    const auto is_entry = [](const Rule& rule) { return rule.target.text == "A" && rule.target.parts.size() == 2; };
    if (is_table ? !std::ranges::all_of(rules, is_entry) : !is_row(given) || !std::ranges::all_of(given.items, is_row))
      throw InputError(given.place, fmt::format("factorisation must be {0} rows of {0} formulas, or a table with keys "
                                                "such as \"A[1, 2]\" and \"A[i, i]\".",
                                                declared_));
    const auto d = static_cast<int>(declared_);
    for (int n = 0; n < d * d; ++n) {
      const Id entry = is_table
                           ? scope_.apply_rules(rules, "A", {n / d + 1, n % d + 1}).value_or(result_.graph.constant(0))
                           : scope_.build(given.items[n / d].items[n % d]);
      if (result_.graph[entry].degree != Degree::free)
        throw InputError(given.place, "the factorisation cannot depend on a control. Remove it.");
      result_.factorisation.push_back(entry);
    }
  }

  void read_fixed_reference() {
    const std::vector<Tree> items = as_list(given_.reference);
    if (items.size() != 1 && items.size() != states_.size())
      throw OptionError("reference",
                        fmt::format("reference has {} entries for {} names of states. Give one for all, or one each.",
                                    items.size(), states_.size()));
    for (std::size_t n = 0; n < states_.size(); ++n) {
      const Tree& item = items[n % items.size()];
      const Id id = scope_.build_vector(item, states_[n]);
      if (!result_.operands.is_fixed(result_.graph, id))
        throw InputError(item.place, "on a mesh the reference must be constant. Use numbers and parameters.");
      std::ranges::copy(result_.operands.fixed_values(result_.graph, id, states_[n].size),
                        std::back_inserter(result_.setup.reference));
    }
  }

  void read_reference() {
    if (given_.reference.text == "auto") return;
    if (result_.is_on_mesh()) return read_fixed_reference();
    const std::vector<Tree> items = as_list(given_.reference);
    const Ids declared(result_.x.begin(), result_.x.begin() + static_cast<std::ptrdiff_t>(declared_));
    for (std::size_t n = 0; n < items.size(); ++n) {
      const Tree& item = items[n];
      const bool is_of_variable = items.size() == states_.size();
      const Id whole = is_of_variable ? scope_.build_vector(item, states_[n]) : scope_.build(item);
      for (int i = 0; i < (is_of_variable ? states_[n].size : 1); ++i)
        result_.reference.push_back(scope_.vectors().entry(whole, i));
      const Id id = result_.reference.back();
      if (result_.graph[id].degree != Degree::free ||
          (result_.graph[id].uses_state && result_.graph.depends_on({id}, declared))) {
        throw InputError(item.place, "the reference cannot depend on states or controls. Use t and parameters.");
      }
    }
    if (result_.reference.size() == 1) result_.reference.resize(declared_, Id{result_.reference[0]});
    if (result_.reference.size() != declared_) {
      throw OptionError("reference",
                        fmt::format("reference has {} entries for {} states. Give one for all, or one each.",
                                    result_.reference.size(), declared_));
    }
    // The host finds the steady state for each value of the tunable parameters.
    if (std::ranges::any_of(result_.reference, [&](Id id) { return result_.graph[id].uses_state; }))
      result_.reference.clear();
  }

  const Description& given_;
  Equations result_;
  Scope scope_;
  Variables states_;
  std::size_t declared_ = 0;
};

/// Empty unless the running cost reads  c(t, x) + u'R(t)u.
Ids control_weight_of(Equations& e) {
  Graph& graph = e.graph;
  if (graph[e.running_cost].degree > Degree::quadratic) return {};
  const Ids slopes = gradient(graph, {e.running_cost}, {graph.constant(1)}, e.u);
  if (!std::ranges::all_of(graph.at_zero(slopes, e.u), [&](Id slope) { return graph.is(slope, 0); })) return {};
  Ids weight;
  for (const Id slope : slopes)
    weight = joined(std::move(weight), gradient(graph, {slope}, {graph.constant(0.5)}, e.u));
  return std::ranges::any_of(weight, [&](Id entry) { return graph[entry].uses_state; }) ? Ids() : weight;
}

}  // namespace

void split_running_cost(Equations& e, bool may_count) {
  e.state_cost = e.graph.at_zero({e.running_cost}, e.u)[0];
  if (may_count && std::ranges::all_of(e.velocity, [&](Id rate) { return e.graph[rate].degree <= Degree::affine; }))
    e.control_weight = control_weight_of(e);
}

Equations read_equations(const Description& description) { return EquationReader(description).read(); }

}  // namespace bellman::formula
