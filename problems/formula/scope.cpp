#include "scope.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <numbers>
#include <utility>

#include "functions.hpp"

namespace bellman::formula {
namespace {

constexpr int kMostEntries = 4096;
constexpr int kMostNodes = 500'000;
constexpr long kMostWork = 5'000'000;
constexpr int kMostBuildDepth = 2000;

std::string with_indices(const std::string& name, const std::vector<int>& indices) {
  return indices.empty() ? name : fmt::format("{}[{}]", name, fmt::join(indices, ", "));
}

/// The entry of nested lists at these indices, or null.
const Tree* list_entry(const Tree& list, const std::vector<int>& indices) {
  const Tree* entry = &list;
  for (const int index : indices) {
    if (!entry->is(Tree::Type::list) || index < 1 || index > std::ssize(entry->items)) return nullptr;
    entry = &entry->items[index - 1];
  }
  return entry->is(Tree::Type::list) ? nullptr : entry;
}

}  // namespace

Rules read_rules(const Tree& table) {
  if (!table.is(Tree::Type::table)) {
    throw InputError(table.place, fmt::format("{} cannot be {}. It must be a table of name = \"formula\".", table.key,
                                              table.describe()));
  }
  Rules rules;
  for (const Tree& entry : table.items) {
    Place key_place = entry.key_place;
    if (entry.key.find('[') == std::string::npos)
      key_place.column = std::max(0, key_place.column - 1);  // it has no quote
    Syntax target = parse(entry.key, key_place);
    if (target.form != Syntax::Form::name) target.refuse("the left side must be a name, as in x or \"x[i]\".");
    rules.push_back({std::move(target), entry, std::nullopt});
    if (entry.is(Tree::Type::text)) rules.back().parsed = parse(entry.text, entry.place);
  }
  return rules;
}

const Rule* whole_rule(const Rules& rules, const std::string& name) {
  const auto found = std::ranges::find_if(
      rules, [&](const Rule& rule) { return rule.target.text == name && rule.target.parts.empty(); });
  return found != rules.end() ? &*found : nullptr;
}

Scope::Scope(Graph& graph, Operands& operands)
    : graph_(graph),
      operands_(operands),
      vectors_(graph, operands),
      time_(graph.inputs(1, Graph::Role::other)[0]),
      taken_{"t", "pi"} {}

void Scope::reserve(const Syntax& name) {
  if (!taken_.insert(name.text).second) name.refuse(fmt::format("the name '{}' is taken. Choose another.", name.text));
}

void Scope::define(const Rules& rules) {
  std::set<std::string> own;
  for (const Rule& rule : rules) {
    if (own.insert(rule.target.text).second) reserve(rule.target);
    definitions_.push_back(rule);
  }
}

Variable Scope::declare(const Syntax& declaration, Graph::Role role, bool is_whole) {
  if (declaration.form != Syntax::Form::name || declaration.parts.size() > 1) {
    declaration.refuse("this must be a name, as in \"x\", or a name with a count, as in \"x[N]\".");
  }
  reserve(declaration);
  const bool is_indexed = !declaration.parts.empty();
  const int count = is_indexed ? whole_number(declaration.parts[0], {}) : 1;
  if (is_whole && count > Vectors::kMostWritten)
    return variables_[declaration.text] = {declaration.text, true, count, {vectors_.field(count)}};
  if (count < 1 || count > kMostEntries) {
    declaration.parts[0].refuse(
        fmt::format("the count is {}. It must be from 1 to {}.{}", count, kMostEntries,
                    count < 1 ? "" : " A longer state needs one formula for the whole vector, as in y = \"A @ y\"."));
  }
  return variables_[declaration.text] = {declaration.text, is_indexed, count, graph_.inputs(count, role)};
}

void Scope::check_unused() {
  for (const Rule& rule : definitions_) {
    if (rule.target.parts.empty() && !rule.value.is(Tree::Type::list)) build_defined(rule.target, {});
  }
}

Id Scope::build(const Tree& value) {
  if (value.is(Tree::Type::text)) return build(parse(value.text, value.place), {});
  shape_ = {};
  if (value.is_numeric() && std::isfinite(value.number)) return graph_.constant(value.number);
  throw InputError(value.place, fmt::format("a formula cannot be {}. Write a finite number, or a formula in quotes.",
                                            value.describe()));
}

Ids Scope::build_entries(const Tree& value) {
  if (!value.is(Tree::Type::text)) return {build(value)};
  const Syntax syntax = parse(value.text, value.place);
  const Id whole = build_shaped(syntax, {});
  if (shape_.is_matrix()) syntax.refuse("this is a matrix. Give a number or a vector.");
  Ids entries(shape_.rows);
  for (int i = 0; i < std::ssize(entries); ++i) entries[i] = vectors_.entry(whole, i);
  return entries;
}

std::optional<int> Scope::fixed_index(const Syntax& target, std::size_t position) {
  const Syntax& index = target.parts[position];
  if (index.form == Syntax::Form::name && index.parts.empty() && !taken_.contains(index.text)) return std::nullopt;
  return whole_number(index, {});
}

std::optional<Id> Scope::apply_rules(const Rules& rules, const std::string& name, const std::vector<int>& indices,
                                     bool may_be_vector) {
  const Rule* best = nullptr;
  Bindings best_bindings;
  for (const Rule& rule : rules) {
    if (rule.target.text != name) continue;
    const Tree* entry = rule.value.is(Tree::Type::list) ? list_entry(rule.value, indices) : nullptr;
    if (entry != nullptr) return build(*entry);
    Bindings bindings;
    bool fits = rule.target.parts.size() == indices.size() && !rule.value.is(Tree::Type::list);
    for (std::size_t n = 0; fits && n < indices.size(); ++n) {
      const std::optional<int> fixed = fixed_index(rule.target, n);
      fits = indices[n] == (fixed ? *fixed : bindings.emplace(rule.target.parts[n].text, indices[n]).first->second);
    }
    if (!fits || (best != nullptr && bindings.size() > best_bindings.size())) continue;
    if (best != nullptr && bindings.size() == best_bindings.size()) {
      rule.target.refuse(
          fmt::format("an earlier line also gives {}. Remove one of them.", with_indices(name, indices)));
    }
    best = &rule;
    best_bindings = bindings;
  }
  if (best == nullptr) return std::nullopt;
  if (!best->parsed) return build(best->value);
  return may_be_vector ? build_shaped(*best->parsed, best_bindings) : build(*best->parsed, best_bindings);
}

const Syntax* Scope::culprit(Id id, Degree most) const {
  const Syntax* deepest = nullptr;
  while (id != kNone && graph_[id].degree > most) {
    if (const auto origin = origins_.find(id); origin != origins_.end()) deepest = &origin->second;
    const auto& operands = graph_[id].operands;
    const auto* const next =
        std::ranges::find_if(operands, [&](Id operand) { return operand != kNone && graph_[operand].degree > most; });
    id = next == operands.end() ? kNone : *next;
  }
  return deepest;
}

Id Scope::build_shaped(const Syntax& syntax, const Bindings& bindings) {
  if (++work_ > kMostWork || graph_.size() > kMostNodes) {
    syntax.refuse(fmt::format(
        "written out, the formulas exceed {} operations. Shorten the sums, or write the problem in C++.", kMostNodes));
  }
  if (++depth_ > kMostBuildDepth)
    syntax.refuse("the definitions refer to each other without end. Give the recursion a start.");
  shape_ = {};
  const Id id = build_form(syntax, bindings);
  --depth_;
  if (graph_.is_constant(id) && !std::isfinite(graph_[id].value)) {
    syntax.refuse(fmt::format("this comes to {}. Check the parameters.", graph_[id].value));
  }
  const Op op = graph_[id].op;
  const bool may_be_undefined = op != Op::constant && op != Op::input && op != Op::add && op != Op::multiply;
  if (graph_[id].degree > Degree::affine || may_be_undefined)
    origins_.try_emplace(id, Syntax{.source = syntax.source, .offset = syntax.offset});
  return id;
}

Id Scope::build_shaped(const Syntax& syntax, const Bindings& bindings, Precision precision) {
  const Precision outer = std::exchange(precision_, std::max(precision_, precision));
  const Id id = build_shaped(syntax, bindings);
  precision_ = outer;
  return id;
}

Scope::Precision Scope::precision_of_next(const std::string& function, const Ids& arguments) const {
  if (!needs_exact_argument(function, static_cast<int>(arguments.size()))) return Precision::quick;
  if (!is_discrete_ || (function != "^" && function != "pow")) return Precision::exact;
  return graph_.is_constant(arguments[0]) && graph_[arguments[0]].value > 0 ? Precision::exact : Precision::whole;
}

Id Scope::build_form(const Syntax& syntax, const Bindings& bindings) {
  if (syntax.form == Syntax::Form::number) return graph_.constant(syntax.number);
  if (syntax.form == Syntax::Form::name) return build_name(syntax, bindings);
  if (syntax.form == Syntax::Form::chain) return build_chain(syntax, bindings);
  return syntax.form == Syntax::Form::sum ? build_sum(syntax, bindings) : build_call(syntax, bindings);
}

Id Scope::build_name(const Syntax& syntax, const Bindings& bindings) {
  const std::string& name = syntax.text;
  if (signals_.contains(name)) {
    if (!syntax.parts.empty())
      syntax.refuse(fmt::format("a signal takes no index. Write {0}, or {0}(t + 1) for another time.", name));
    return build_signal(name, now());
  }
  if (tables_.contains(name)) syntax.refuse(fmt::format("{0} is a table. Call it, as in {0}(x).", name));
  const auto is_list = [&](const Rule& rule) { return rule.target.text == name && rule.value.is(Tree::Type::list); };
  for (std::size_t n = 0; n < syntax.parts.size() && std::ranges::any_of(definitions_, is_list); ++n) {
    const Node index = graph_[build(syntax.parts[n], bindings)];
    if (index.op != Op::constant && !index.uses_state && index.degree == Degree::free)
      return build_timed_entry(syntax, bindings, n);
  }
  std::vector<int> indices;
  for (const Syntax& part : syntax.parts) indices.push_back(whole_number(part, bindings));
  if (const auto variable = variables_.find(name); variable != variables_.end())
    return build_variable(syntax, variable->second, indices);
  if (bindings.contains(name) || name == "t" || name == "pi") {
    if (!indices.empty()) syntax.refuse(fmt::format("{} takes no index. Remove the brackets.", name));
    return name == "t" ? now() : graph_.constant(name == "pi" ? std::numbers::pi : bindings.at(name));
  }
  if (!taken_.contains(name)) {
    std::vector<std::string> known(taken_.begin(), taken_.end());
    for (const auto& [index, value] : bindings) known.push_back(index);
    syntax.refuse(fmt::format("'{}' is no state, control, parameter or definition.{}", name, suggest(name, known)));
  }
  return build_defined(syntax, indices);
}

Id Scope::build_variable(const Syntax& syntax, const Variable& variable, const std::vector<int>& indices) {
  if (variable.is_indexed && indices.empty()) {
    shape_ = {variable.size, 0, variable.name};
    return vectors_.written(variable.ids);
  }
  if (indices.size() != (variable.is_indexed ? 1 : 0)) {
    syntax.refuse(variable.is_indexed ? fmt::format("{0} takes one index, as in {0}[1].", variable.name)
                                      : fmt::format("{} takes no index. Remove the brackets.", variable.name));
  }
  const int index = variable.is_indexed ? indices[0] : 1;
  if (index < 1 || index > variable.size) {
    syntax.refuse(
        fmt::format("there is no {}: its index runs from 1 to {}. Give the ends a line of their own, or use select.",
                    with_indices(variable.name, indices), variable.size));
  }
  if (variable.size == std::ssize(variable.ids)) return variable.ids[index - 1];
  shape_ = {variable.size, 0, variable.name};
  return build_entry(syntax, variable.ids[0], indices);
}

Id Scope::build_defined(const Syntax& syntax, const std::vector<int>& indices) {
  const auto [entry, is_new] = defined_.try_emplace({syntax.text, indices, precision_}, kNone, Shape());
  if (is_new) {
    std::optional<Id> id = indices.empty() ? build_whole(syntax) : apply_rules(definitions_, syntax.text, indices);
    if (const Rule* const rule = whole_rule(definitions_, syntax.text);
        !id && rule != nullptr && (rule->parsed || rule->value.data)) {
      const Id whole = build_defined(syntax, {});
      if (!shape_.is_number() || rule->value.data) id = build_entry(syntax, whole, indices);
    }
    if (!id)
      syntax.refuse(
          fmt::format("nothing defines {}. Check the indices; they count from 1.", with_indices(syntax.text, indices)));
    entry->second = {*id, shape_};
  }
  if (entry->second.first == kNone)
    syntax.refuse(fmt::format("{} is defined by itself. Break the circle.", with_indices(syntax.text, indices)));
  shape_ = entry->second.second;
  return entry->second.first;
}

Id Scope::build_call(const Syntax& syntax, const Bindings& bindings) {
  if (syntax.form == Syntax::Form::call && syntax.text == "previous") return build_previous(syntax, bindings);
  if (syntax.form == Syntax::Form::call && signals_.contains(syntax.text) && syntax.parts.size() == 1)
    return build_signal(syntax.text, build(syntax.parts[0], bindings, Precision::exact));
  if (syntax.form == Syntax::Form::call && tables_.contains(syntax.text)) return build_table(syntax, bindings);
  if (syntax.form == Syntax::Form::call) check_call(syntax);
  Ids arguments;
  std::vector<Shape> shapes;
  for (const Syntax& part : syntax.parts) {
    arguments.push_back(build_shaped(part, bindings, precision_of_next(syntax.text, arguments)));
    shapes.push_back(shape_);
    // A constant condition leaves the other branch unread, so that may hold an index out of range.
    if (syntax.text == "select" && graph_.is_constant(arguments[0]))
      return build_shaped(syntax.parts[graph_.is(arguments[0], 0) ? 2 : 1], bindings);
  }
  if (const std::optional<Id> whole = build_vector_call(syntax, arguments, shapes)) return *whole;
  if (syntax.text == "/" && precision_ == Precision::quick) return graph_.quick_quotient(arguments[0], arguments[1]);
  return apply_named(graph_, syntax.text, arguments);
}

void Scope::define_table(const Syntax& name, Table table) {
  if (function_arities().contains(name.text) || name.text == "previous")
    name.refuse(fmt::format("the name '{}' is a function's. Choose another.", name.text));
  reserve(name);
  tables_.emplace(name.text, std::move(table));
}

Id Scope::build_table(const Syntax& call, const Bindings& bindings) {
  const Table& table = tables_.at(call.text);
  if (call.parts.size() != table.axes.size())
    call.refuse(fmt::format("{} takes {} argument{}, not {}.", call.text, table.axes.size(),
                            table.axes.size() == 1 ? "" : "s", call.parts.size()));
  Ids arguments;
  for (const Syntax& part : call.parts) arguments.push_back(build(part, bindings));
  return table.at(graph_, arguments);
}

Id Scope::build_chain(const Syntax& syntax, const Bindings& bindings) {
  const auto is_order = [](const Syntax& link) { return link.text[0] == '<' || link.text[0] == '>'; };
  Id left = build_shaped(syntax.parts[0], bindings, Precision::exact);
  Shape shape = shape_;
  Id all_hold = graph_.constant(1);
  for (std::size_t n = 1; n < syntax.parts.size(); ++n) {
    const Syntax& link = syntax.parts[n];
    if (is_order(link) != is_order(syntax.parts[1]))
      link.refuse("this could continue the chain, or compare truth values. Write a < b && b == c, or (a < b) == c.");
    const Id right = build_shaped(link.parts[0], bindings, Precision::exact);
    shape = shape_ = common_shape(link, {shape, shape_});
    all_hold = graph_.multiply(all_hold, apply_named(graph_, link.text, {left, right}));
    left = right;
  }
  return all_hold;
}

void Scope::check_call(const Syntax& call) const {
  const auto function = function_arities().find(call.text);
  if (function == function_arities().end()) {
    std::vector<std::string> known{"previous"};
    for (const auto& [name, arity] : function_arities()) known.push_back(name);
    for (const auto& [name, table] : tables_) known.push_back(name);
    call.refuse(fmt::format(
        "there is no function '{}'.{}", call.text,
        taken_.contains(call.text) ? " Write an index in [ ], and a product with *." : suggest(call.text, known)));
  }
  if (function->second != std::ssize(call.parts)) {
    call.refuse(fmt::format("{} takes {} argument{}, not {}.", call.text, function->second,
                            function->second == 1 ? "" : "s", call.parts.size()));
  }
}

Id Scope::build_sum(const Syntax& syntax, const Bindings& bindings) {
  if (taken_.contains(syntax.text) || bindings.contains(syntax.text)) {
    syntax.refuse(fmt::format("the name '{}' is taken. Choose another for the index.", syntax.text));
  }
  const int last = whole_number(syntax.parts[1], bindings);
  Bindings inner = bindings;
  Id total = graph_.constant(0);
  for (int index = whole_number(syntax.parts[0], bindings); index <= last; ++index) {
    inner[syntax.text] = index;
    total = graph_.add(total, build(syntax.parts[2], inner));
  }
  return total;
}

int Scope::whole_number(const Syntax& syntax, const Bindings& bindings) {
  const Node node = graph_[build(syntax, bindings)];
  if (node.op != Op::constant) syntax.refuse("an index or a count cannot depend on time, states or controls.");
  if (std::abs(node.value - std::round(node.value)) > 1e-9 || std::abs(node.value) > 1e9) {
    syntax.refuse(fmt::format("this comes to {}, and must be a whole number below a billion. Use floor.", node.value));
  }
  return static_cast<int>(std::lround(node.value));
}

}  // namespace bellman::formula
