#include <algorithm>
#include <stdexcept>

#include "bellman/expr/graph.hpp"
#include "bellman/expr/slopes.hpp"

namespace bellman::expr {
namespace {

/// A node or a constant, which computes like a number so that the rules can be applied to it.
class Symbol {
 public:
  Symbol(Graph& graph, Id id) : graph_(&graph), id_(id) {}
  Symbol(double value) : value_(value) {}

  Id in(Graph& graph) const { return graph_ != nullptr ? id_ : graph.constant(value_); }

  friend Symbol operator-(const Symbol& a) { return -1.0 * a; }
#define BELLMAN_BINARY(name, op) \
  friend Symbol name(const Symbol& a, const Symbol& b) { return apply(Op::op, a, b, b); }
  BELLMAN_BINARY(operator+, add)
  BELLMAN_BINARY(operator-, subtract)
  BELLMAN_BINARY(operator*, multiply)
  BELLMAN_BINARY(operator/, divide)
  BELLMAN_BINARY(operator<, less)
  BELLMAN_BINARY(pow, pow)
#undef BELLMAN_BINARY
#define BELLMAN_UNARY(name) \
  [[maybe_unused]] friend Symbol name(const Symbol& a) { return apply(Op::name, a, a, a); }
  BELLMAN_EXPR_FUNCTIONS(BELLMAN_UNARY)
#undef BELLMAN_UNARY
  friend Symbol select(const Symbol& test, const Symbol& a, const Symbol& b) { return apply(Op::select, test, a, b); }
  friend Symbol unless_zero(const Symbol& test, const Symbol& value) { return select(test, value, 0.0); }

 private:
  static Symbol apply(Op op, const Symbol& a, const Symbol& b, const Symbol& c) {
    Graph* const owner = a.graph_ != nullptr ? a.graph_ : b.graph_;
    if (owner == nullptr) throw std::logic_error("a derivative rule has combined two plain numbers");
    Graph& graph = *owner;
    const std::array operands{a.in(graph), b.in(graph), c.in(graph)};
    return {graph,
            graph.apply(op, operands[0], arity(op) > 1 ? operands[1] : kNone, arity(op) > 2 ? operands[2] : kNone)};
  }

  Graph* graph_ = nullptr;
  Id id_ = kNone;
  double value_ = 0;
};

/// The derivative of a node in its operand n. At a tie, min and max follow their first operand.
Symbol slope(Graph& graph, Id id, int n) {
  const Node node = graph[id];
  const Symbol y(graph, id);
  const Symbol a(graph, node.operands[0]);
  const Symbol b(graph, node.operands[1]);
  const auto truth = [](const Symbol& condition, bool wanted) { return wanted ? condition : 1.0 - condition; };
#define BELLMAN_CASE(name) \
  case Op::name:           \
    return name##_slope(a, y);
  switch (node.op) {
    BELLMAN_EXPR_FUNCTIONS(BELLMAN_CASE)
    case Op::add:
      return 1.0;
    case Op::multiply:
    case Op::guarded_multiply:
      return n == 0 ? b : a;
    case Op::divide:
      return n == 0 ? 1.0 / b : -(y * (1.0 / b));
    case Op::pow:
      return n == 0 ? pow_slope_in_base(a, b) : pow_slope_in_exponent(a, y);
    case Op::atan2:
      return atan2_slopes(a, b)[n];
    case Op::min:
      return truth(b < a, n == 1);
    case Op::max:
      return truth(a < b, n == 1);
    case Op::select:
      return n == 0 ? 0.0 : truth({graph, graph.apply(Op::equal, node.operands[0], graph.constant(0))}, n == 2);
    default:
      return 0.0;
  }
#undef BELLMAN_CASE
}

}  // namespace

Ids gradient(Graph& graph, const Ids& outputs, const Ids& seeds, const Ids& inputs) {
  const Id zero = graph.constant(0);
  const std::vector<bool> matters = graph.users_of(inputs);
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
      const Id local = slope(graph, id, n).in(graph);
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

}  // namespace bellman::expr
