#include <algorithm>

#include "graph.hpp"

namespace bellman::formula {
namespace {

/// The derivative of node y in its operand n.
Id slope(Graph& g, Id y, int n) {
  const Op op = g[y].op;
  const Id a = g[y].operands[0];
  const Id b = g[y].operands[1];
  const Id one = g.constant(1);
  const auto squared = [&](Id x) { return g.multiply(x, x); };
  const auto truth = [&](Id condition, bool wanted) { return wanted ? condition : g.subtract(one, condition); };
  // Where a root has no slope it gets 0, which is a subgradient of a norm.
  const auto unless_zero = [&](Id test, Id value) { return g.apply(Op::select, test, value, g.constant(0)); };
  switch (op) {
    case Op::add:
      return one;
    case Op::multiply:
    case Op::guarded_multiply:
      return n == 0 ? b : a;
    case Op::divide:
      return n == 0 ? g.reciprocal(b) : g.scale(-1, g.multiply(y, g.reciprocal(b)));
    case Op::power:
      if (n == 1) return unless_zero(y, g.multiply(y, g.apply(Op::log, a)));
      return unless_zero(g.is_constant(b) && g[b].value >= 1 ? one : a,
                         g.multiply(b, g.apply(Op::power, a, g.subtract(b, one))));
    case Op::atan2:
      return g.multiply(n == 0 ? b : g.scale(-1, a),
                        unless_zero(g.add(squared(a), squared(b)), g.reciprocal(g.add(squared(a), squared(b)))));
    case Op::min:
      return truth(g.apply(Op::less, b, a), n == 1);
    case Op::max:
      return truth(g.apply(Op::less, a, b), n == 1);
    case Op::select:
      return n == 0 ? g.constant(0) : truth(g.apply(Op::equal, a, g.constant(0)), n == 2);
    case Op::sin:
      return g.apply(Op::cos, a);
    case Op::cos:
      return g.scale(-1, g.apply(Op::sin, a));
    case Op::tan:
      return g.add(one, squared(y));
    case Op::asin:
    case Op::acos:
      return g.scale(op == Op::asin ? 1 : -1, g.reciprocal(g.apply(Op::sqrt, g.subtract(one, squared(a)))));
    case Op::atan:
      return g.reciprocal(g.add(one, squared(a)));
    case Op::sinh:
      return g.apply(Op::cosh, a);
    case Op::cosh:
      return g.apply(Op::sinh, a);
    case Op::tanh:
      return g.subtract(one, squared(y));
    case Op::exp:
      return y;
    case Op::log:
      return g.reciprocal(a);
    case Op::sqrt:
      return g.scale(0.5, unless_zero(y, g.reciprocal(y)));
    case Op::abs:
      return g.apply(Op::sign, a);
    default:
      return g.constant(0);
  }
}

/// Which nodes depend on the inputs.
std::vector<bool> dependents(const Graph& graph, const Ids& inputs) {
  std::vector<bool> depends(graph.size());
  for (const Id input : inputs) depends[input] = true;
  for (Id id = 0; id < graph.size(); ++id) {
    for (const Id operand : graph[id].operands) depends[id] = depends[id] || (operand != kNone && depends[operand]);
  }
  return depends;
}

}  // namespace

Ids gradient(Graph& graph, const Ids& outputs, const Ids& seeds, const Ids& inputs) {
  const Id zero = graph.constant(0);
  const std::vector<bool> matters = dependents(graph, inputs);
  Ids adjoints(graph.size(), zero);
  // Inside a branch that is not taken, the adjoint is 0 and a slope may be infinite. Their product must be 0.
  std::vector<bool> is_in_branch(graph.size());
  for (std::size_t i = 0; i < outputs.size(); ++i) adjoints[outputs[i]] = graph.add(adjoints[outputs[i]], seeds[i]);

  for (Id id = std::ranges::max(outputs); id >= 0; --id) {
    const Node node = graph[id];
    const bool branches = node.op == Op::select || node.op == Op::min || node.op == Op::max;
    for (int n = 0; n < 3 && adjoints[id] != zero; ++n) {
      const Id operand = node.operands[n];
      if (operand == kNone || !matters[operand]) continue;
      const Id local = slope(graph, id, n);
      const Id amount = branches
                            ? graph.apply(Op::guarded_multiply, local, adjoints[id])
                            : graph.apply(is_in_branch[id] ? Op::guarded_multiply : Op::multiply, adjoints[id], local);
      adjoints[operand] = graph.add(adjoints[operand], amount);
      is_in_branch[operand] = is_in_branch[operand] || is_in_branch[id] || branches;
    }
  }
  Ids result;
  for (const Id input : inputs) result.push_back(adjoints[input]);
  return result;
}

}  // namespace bellman::formula
