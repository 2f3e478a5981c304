
#include "bellman/expr/machine/program.hpp"
#include "equations.hpp"

namespace bellman::formula {
namespace {

bool is_sum_of_squares(const Graph& graph, Id id) {
  const auto [a, b, unused] = graph[id].operands;
  if (graph[id].op == Op::add) return is_sum_of_squares(graph, a) && is_sum_of_squares(graph, b);
  return graph[id].op == Op::multiply &&
         (a == b || (graph.is_constant(a) && graph[a].value > 0 && is_sum_of_squares(graph, b)));
}

bool is_kink(const Graph& graph, Id id) {
  const Node& node = graph[id];
  if (!node.uses_state && node.degree == Degree::free) return false;
  return node.op == Op::abs || node.op == Op::min || node.op == Op::max ||
         (node.op == Op::sqrt && is_sum_of_squares(graph, node.operands[0]));
}

/// The square of what is zero at the kink.
Id squared_distance(Graph& graph, Id id) {
  const Node node = graph[id];
  if (node.op == Op::sqrt) return node.operands[0];
  const Id distance = node.op == Op::abs ? node.operands[0] : graph.subtract(node.operands[0], node.operands[1]);
  return graph.multiply(distance, distance);
}

/// |a| becomes sqrt(a^2 + width^2), and max(a, b) is (a + b + |a - b|)/2.
Id rounded(Graph& graph, Id id, double width) {
  const Node node = graph[id];
  const Id size = graph.apply(Op::sqrt, graph.add(squared_distance(graph, id), graph.constant(width * width)));
  if (node.op == Op::abs || node.op == Op::sqrt) return size;
  return graph.add(graph.scale(0.5, graph.add(node.operands[0], node.operands[1])),
                   graph.scale(node.op == Op::max ? 0.5 : -0.5, size));
}

Ids kinks_under(const Graph& graph, const Ids& outputs) {
  const std::vector<bool> is_used = graph.used_by(outputs);
  Ids kinks;
  for (Id id = graph.size() - 1; id >= 0; --id) {
    if (is_used[id] && is_kink(graph, id)) kinks.push_back(id);
  }
  return kinks;
}

}  // namespace

bool round_kinks(Equations& equations, double share, ConstBlock x, ConstBlock u) {
  Graph& graph = equations.graph;
  const Ids outputs =
      joined({equations.running_cost, equations.state_cost, equations.terminal_cost}, equations.velocity);
  const Ids kinks = kinks_under(graph, outputs);
  if (kinks.empty()) return false;

  Ids distances;
  for (const Id kink : kinks) distances.push_back(graph.apply(Op::sqrt, squared_distance(graph, kink)));
  const Program program(graph, {{equations.time}, equations.x, equations.u}, {distances});
  const Lanes t = equations.last_time / 2;
  Scratch scratch;
  const ConstBlock sizes = program.run({{&t, 1}, x, u}, scratch);
  std::map<Id, double> widths;
  for (int n = 0; n < std::ssize(kinks); ++n)
    widths[kinks[n]] = share * sum_of_lanes(select(is_finite(sizes[n]), sizes[n], 0.0)) / kLanes;
  for (int n = 0; n < std::ssize(kinks); ++n)
    equations.kink_distances.push_back(graph.subtract(distances[n], graph.constant(widths[kinks[n]])));

  const Ids smooth = graph.rewrite(outputs, [&](Id original, Id rebuilt) {
    return widths.contains(original) && graph[rebuilt].op == graph[original].op
               ? rounded(graph, rebuilt, widths[original])
               : rebuilt;
  });
  equations.running_cost = smooth[0];
  equations.state_cost = smooth[1];
  equations.terminal_cost = smooth[2];
  equations.velocity.assign(smooth.begin() + 3, smooth.end());
  return true;
}

}  // namespace bellman::formula
