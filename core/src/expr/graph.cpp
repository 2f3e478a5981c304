#include "bellman/expr/graph.hpp"

#include <algorithm>
#include <bit>
#include <numeric>

#include "bellman/expr/operations.hpp"

namespace bellman::expr {

Ids Graph::inputs(int count, Role role) {
  Ids ids(count);
  std::iota(ids.begin(), ids.end(), size());
  nodes_.resize(nodes_.size() + count, {.op = Op::input,
                                        .degree = role == Role::control ? Degree::affine : Degree::free,
                                        .uses_state = role == Role::state});
  return ids;
}

Id Graph::constant(double value) { return intern({.value = value + 0.0}); }  // the sum turns -0 into 0

Id Graph::apply(Op op, Id a, Id b, Id c) {
  if (op == Op::subtract) return subtract(a, b);
  // A constant comes first, and other operands in a fixed order, so that a b and b a are one node.
  if ((op == Op::add || op == Op::multiply) && std::pair(!is_constant(b), b) < std::pair(!is_constant(a), a))
    std::swap(a, b);
  if (const Id simpler = simplified(op, a, b, c); simpler != kNone) return simpler;
  Node node{.op = op, .operands = {a, b, c}};
  node.degree = degree_of(node);
  for (const Id operand : node.operands)
    node.uses_state = node.uses_state || (operand != kNone && nodes_[operand].uses_state);
  return intern(node);
}

Id Graph::quick_quotient(Id a, Id b) {
  return is_constant(b) && !is_constant(a) ? scale(1 / nodes_[b].value, a) : apply(Op::divide, a, b);
}

Id Graph::look_up(Staircase staircase, Id at) {
  const auto number =
      std::ranges::find_if(staircases_, [&](const auto& known) { return *known == staircase; }) - staircases_.begin();
  if (number == std::ssize(staircases_)) staircases_.push_back(std::make_shared<Staircase>(std::move(staircase)));
  return apply(Op::lookup, at, constant(static_cast<double>(number)));
}

void Graph::evaluate(std::vector<double>& values) const {
  for (Id id = 0; id < size(); ++id) values[id] = value_of(id, values);
}

double Graph::value_of(Id id, const std::vector<double>& values) const {
  const Node& node = nodes_[id];
  const auto operand = [&](int n) { return node.operands[n] == kNone ? 0 : values[node.operands[n]]; };
  if (node.op == Op::constant) return node.value;
  if (node.op == Op::lookup) return (*staircase_of(node))(operand(0));
  double value = values[id];
  with_operation(node.op, [&](auto f) { value = f(operand(0), operand(1), operand(2))[0]; });
  return value;
}

Id Graph::folded(Op op, Id a, Id b, Id c) {
  const auto value = [&](Id id) { return id == kNone ? 0 : nodes_[id].value; };
  if (op == Op::lookup) return constant((*staircase_of({.operands = {a, b, c}}))(value(a)));
  double result = 0;
  with_operation(op, [&](auto f) { result = f(value(a), value(b), value(c))[0]; });
  return constant(op == Op::pow ? std::pow(value(a), value(b)) : result);
}

Id Graph::simplified(Op op, Id a, Id b, Id c) {
  constexpr double kLargestWholePower = 1024;
  const auto value = [&](Id id) { return nodes_[id].value; };
  if (std::ranges::all_of(std::array{a, b, c}, [&](Id id) { return id == kNone || is_constant(id); }))
    return folded(op, a, b, c);
  switch (op) {
    case Op::add:
      return is(a, 0) ? b : kNone;
    case Op::guarded_multiply:
      return is_constant(a) || is_constant(b) ? multiply(a, b) : kNone;
    case Op::multiply:
      if (is(a, 0)) return a;
      if (is(a, 1)) return b;
      if (is_constant(a) && nodes_[b].op == Op::multiply && is_constant(nodes_[b].operands[0])) {
        return scale(value(a) * value(nodes_[b].operands[0]), nodes_[b].operands[1]);
      }
      return kNone;
    case Op::divide:
      return is(a, 0) || is(b, 1) ? a : kNone;
    case Op::pow:
      if (is(b, 0.5)) return apply(Op::sqrt, a);
      if (!is_constant(b) || value(b) != std::trunc(value(b)) || std::abs(value(b)) > kLargestWholePower) return kNone;
      return whole_power(a, static_cast<int>(value(b)));
    case Op::select:
      return is(a, 0) ? c : is_constant(a) || b == c ? b : kNone;
    default:
      return kNone;
  }
}

Id Graph::whole_power(Id base, int exponent) {
  if (exponent < 0) return reciprocal(whole_power(base, -exponent));
  if (exponent == 0) return constant(1);
  const Id half = whole_power(base, exponent / 2);
  const Id even = multiply(half, half);
  return exponent % 2 == 0 ? even : multiply(even, base);
}

Degree Graph::degree_of(const Node& node) const {
  const auto of = [&](int n) { return node.operands[n] == kNone ? Degree::free : nodes_[node.operands[n]].degree; };
  switch (node.op) {
    case Op::add:
      return std::max(of(0), of(1));
    case Op::multiply:
    case Op::guarded_multiply:
      return std::min(static_cast<Degree>(static_cast<int>(of(0)) + static_cast<int>(of(1))), Degree::other);
    case Op::divide:
      return of(1) == Degree::free ? of(0) : Degree::other;
    case Op::select:
      return of(0) == Degree::free ? std::max(of(1), of(2)) : Degree::other;
    default:
      return std::max(of(0), of(1)) == Degree::free ? Degree::free : Degree::other;
  }
}

Id Graph::intern(const Node& node) {
  const auto [entry, is_new] =
      known_.try_emplace({node.op, node.operands, std::bit_cast<std::uint64_t>(node.value)}, size());
  if (is_new) nodes_.push_back(node);
  return entry->second;
}

Ids Graph::rewrite(const Ids& outputs, const std::function<Id(Id original, Id rebuilt)>& change) {
  if (outputs.empty()) return outputs;
  Ids image(std::ranges::max(outputs) + 1);
  for (Id id = 0; id < std::ssize(image); ++id) {
    std::array<Id, 3> operands = nodes_[id].operands;
    for (Id& operand : operands) operand = operand == kNone ? kNone : image[operand];
    image[id] =
        change(id, operands == nodes_[id].operands ? id : apply(nodes_[id].op, operands[0], operands[1], operands[2]));
  }
  Ids result;
  for (const Id output : outputs) result.push_back(image[output]);
  return result;
}

Ids Graph::at_zero(const Ids& outputs, const Ids& inputs) {
  return substitute(outputs, inputs, Ids(inputs.size(), constant(0)));
}

Ids Graph::substitute(const Ids& outputs, const Ids& inputs, const Ids& others) {
  std::map<Id, Id> replacements;
  for (std::size_t i = 0; i < inputs.size(); ++i) replacements[inputs[i]] = others[i];
  return rewrite(outputs, [&](Id original, Id rebuilt) {
    const auto found = nodes_[original].op == Op::input ? replacements.find(original) : replacements.end();
    return found == replacements.end() ? rebuilt : found->second;
  });
}

Ids Graph::add_multiples(Ids sums, Id factor, const Ids& terms) {
  for (std::size_t i = 0; i < terms.size(); ++i) sums[i] = add(sums[i], multiply(factor, terms[i]));
  return sums;
}

std::vector<bool> Graph::used_by(const Ids& outputs) const {
  std::vector<bool> is_needed(size());
  for (const Id output : outputs) is_needed[output] = true;
  for (Id id = size() - 1; id >= 0; --id) {
    for (const Id operand : nodes_[id].operands) {
      if (is_needed[id] && operand != kNone) is_needed[operand] = true;
    }
  }
  return is_needed;
}

std::vector<bool> Graph::users_of(const Ids& inputs) const {
  std::vector<bool> depends(size());
  for (const Id input : inputs) depends[input] = true;
  for (Id id = 0; id < size(); ++id) {
    if (nodes_[id].op == Op::lookup && staircase_of(nodes_[id])->is_flat()) continue;
    for (const Id operand : nodes_[id].operands) depends[id] = depends[id] || (operand != kNone && depends[operand]);
  }
  return depends;
}

bool Graph::depends_on(const Ids& outputs, const Ids& inputs) const {
  const std::vector<bool> depends = users_of(inputs);
  return std::ranges::any_of(outputs, [&](Id id) { return depends[id]; });
}

bool needs_exact_operand(Op op, int n) {
  if (op == Op::pow) return n == 1;
  if (op == Op::select) return n == 0;
  return std::ranges::count(std::array{Op::floor, Op::sign, Op::less, Op::less_equal, Op::equal, Op::lookup}, op) > 0;
}

std::vector<double> Formulas::evaluate(const std::vector<double>& point) const {
  std::vector<double> values(graph.size());
  for (std::size_t i = 0; i < inputs.size(); ++i) values[inputs[i]] = point[i];
  graph.evaluate(values);
  std::vector<double> results(outputs.size());
  std::ranges::transform(outputs, results.begin(), [&](Id output) { return values[output]; });
  return results;
}

}  // namespace bellman::expr
