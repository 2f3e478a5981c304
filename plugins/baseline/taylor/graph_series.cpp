#include "graph_series.hpp"

#include <cmath>

namespace bellman::taylor {

using expr::Op;

void GraphSeries::set(expr::Id input, const Series& value) {
  values_[input] = value;
  stamps_[input] = ++clock_;
}

std::vector<Series> GraphSeries::of(const expr::Ids& outputs) {
  expr::Ids& order = needed_[outputs];
  if (order.empty()) {
    const std::vector<bool> is_used = graph_.used_by(outputs);
    for (expr::Id id = 0; id < graph_.size(); ++id) {
      if (is_used[id] && graph_[id].op != Op::input) order.push_back(id);
    }
  }
  for (const expr::Id id : order) {
    const auto is_newer = [&](expr::Id operand) { return operand != expr::kNone && stamps_[operand] > stamps_[id]; };
    if (stamps_[id] == 0 || std::ranges::any_of(graph_[id].operands, is_newer)) set(id, node_series(id));
  }
  std::vector<Series> result(outputs.size());
  std::ranges::transform(outputs, result.begin(), [&](expr::Id id) { return values_[id]; });
  return result;
}

Series GraphSeries::through(Op op, const Series& a, double second) {
  expr::Formulas& rule = derivatives_[op];
  if (rule.outputs.empty()) {
    expr::Graph& graph = rule.graph;
    rule.inputs = graph.inputs(2, expr::Graph::Role::state);
    rule.outputs = {graph.apply(op, rule.inputs[0], arity(op) > 1 ? rule.inputs[1] : expr::kNone)};
    for (int k = 1; k <= ring_.degree(); ++k)
      rule.outputs.push_back(gradient(graph, {rule.outputs.back()}, {graph.constant(1.0 / k)}, {rule.inputs[0]})[0]);
  }
  return ring_.applied(rule.evaluate({a[0], second}), a);
}

// At a kink or a branch, it takes the side that holds at the centre.
Series GraphSeries::node_series(expr::Id id) {
  const expr::Node& node = graph_[id];
  if (node.op == Op::constant) return constant(node.value);
  const auto operand = [&](int n) -> const Series& { return values_[node.operands[std::min(n, arity(node.op) - 1)]]; };
  const Series& a = operand(0);
  const Series& b = operand(1);
  switch (node.op) {
    case Op::add:
      return sum(a, b);
    case Op::subtract:
      return sum(a, -b);
    case Op::multiply:
      return ring_.product(a, b);
    case Op::guarded_multiply:
      return a.isZero(0) ? constant(0) : ring_.product(a, b);
    case Op::divide:
      return ring_.product(a, through(Op::pow, b, -1));
    case Op::pow:
      return b.size() == 1 ? through(Op::pow, a, b[0]) : through(Op::exp, ring_.product(b, through(Op::log, a)));
    case Op::atan2: {
      // The tangent of the angle from the centre's direction.
      Series angle =
          through(Op::atan, ring_.product(sum(b[0] * a, -a[0] * b), through(Op::pow, sum(b[0] * b, a[0] * a), -1)));
      angle[0] = std::atan2(a[0], b[0]);
      return angle;
    }
    case Op::min:
      return b[0] < a[0] ? b : a;
    case Op::max:
      return a[0] < b[0] ? b : a;
    case Op::select:
      return a[0] != 0 ? b : operand(2);
    case Op::lookup:
      return constant((*graph_.staircase_of(node))(a[0]));
    case Op::less:
    case Op::less_equal:
    case Op::equal:
      return through(node.op, constant(a[0]), b[0]);
    default:
      return through(node.op, a);
  }
}

}  // namespace bellman::taylor
