// A graph is saved as a row for each node after its inputs: the operation's place in kSavedOperations, its three
// operands, and the value of a constant.

#include "reduced_equations.hpp"

#include <fmt/format.h>

namespace bellman::formula {
namespace {

/// Files hold these numbers, so a new one goes at the end.
constexpr std::array kSavedOperations{Op::constant,
                                      Op::add,
                                      Op::multiply,
                                      Op::divide,
                                      Op::pow,
                                      Op::atan2,
                                      Op::min,
                                      Op::max,
                                      Op::less,
                                      Op::less_equal,
                                      Op::equal,
                                      Op::select,
                                      Op::guarded_multiply,
                                      Op::lookup,
                                      Op::sin,
                                      Op::cos,
                                      Op::tan,
                                      Op::asin,
                                      Op::acos,
                                      Op::atan,
                                      Op::sinh,
                                      Op::cosh,
                                      Op::tanh,
                                      Op::exp,
                                      Op::log,
                                      Op::sqrt,
                                      Op::abs,
                                      Op::sign,
                                      Op::floor};

std::string staircase_name(const char* part, double number) { return fmt::format("{}_{}", part, number); }

int whole_below(double number, std::size_t end) {
  if (!(number >= 0 && number < static_cast<double>(end)))
    throw InputError("the equations of its reduced model are damaged.");
  return static_cast<int>(number);
}

}  // namespace

Archive saved_graph(const Graph& graph, int inputs, const Ids& outputs) {
  Archive archive;
  Array nodes{{0, 5}, {}};
  std::map<Id, int> numbers{{kNone, -1}};
  for (Id id = 0; id < inputs; ++id) numbers[id] = id;
  for (const Id id : cone_of(graph, outputs)) {
    if (id < inputs) continue;
    const Node& node = graph[id];
    numbers[id] = inputs + static_cast<int>(nodes.shape[0]++);
    nodes.data.push_back(static_cast<double>(std::ranges::find(kSavedOperations, node.op) - kSavedOperations.begin()));
    for (const Id operand : node.operands) nodes.data.push_back(numbers[operand]);
    nodes.data.push_back(node.value);
    if (node.op != Op::lookup) continue;
    const Staircase& stairs = *graph.staircase_of(node);
    archive.put(staircase_name("breaks", numbers[node.operands[1]]), {{std::ssize(stairs.breaks)}, stairs.breaks});
    archive.put(staircase_name("levels", numbers[node.operands[1]]), {{std::ssize(stairs.values)}, stairs.values});
  }
  archive.put("nodes", std::move(nodes));
  std::vector<int> places;
  for (const Id output : outputs) places.push_back(numbers[output]);
  archive.put_integers("outputs", places);
  return archive;
}

Equations reduced_equations(const Archive& numbers, const Setup& setup) {
  Equations e;
  Graph& graph = e.graph;
  const auto d = static_cast<int>(setup.states.size());
  e.time = graph.inputs(1, Graph::Role::other)[0];
  e.x = graph.inputs(d, Graph::Role::state);
  e.u = graph.inputs(static_cast<int>(setup.controls.size()), Graph::Role::control);
  Ids ids = joined(joined({e.time}, e.x), e.u);
  const Matrix nodes = numbers.get_matrix("nodes", Archive::kAny, 5);
  for (const auto& node : nodes.rowwise()) {
    const Op op = kSavedOperations.at(whole_below(node[0], kSavedOperations.size()));
    const auto operand = [&](int n) { return n < arity(op) ? ids[whole_below(node[1 + n], ids.size())] : kNone; };
    if (op == Op::lookup) {
      const std::vector<double>& breaks = numbers.get(staircase_name("breaks", node[2]), {Archive::kAny}).data;
      ids.push_back(graph.look_up(
          {breaks, numbers.get(staircase_name("levels", node[2]), {std::ssize(breaks) + 1}).data}, operand(0)));
    } else {
      ids.push_back(op == Op::constant ? graph.constant(node[4]) : graph.apply(op, operand(0), operand(1), operand(2)));
    }
  }
  const auto constraints =
      std::ssize(setup.constraints) + std::ssize(setup.terminal_constraints) + std::ssize(setup.terminal_equalities);
  Ids outputs;
  for (const int place : numbers.get_integers("outputs", d + 2 + constraints, 0, static_cast<int>(ids.size()) - 1))
    outputs.push_back(ids[place]);
  e.velocity = {outputs.begin(), outputs.begin() + d};
  e.running_cost = outputs[d];
  e.terminal_cost = outputs[d + 1];
  e.constraints = {outputs.begin() + d + 2, outputs.end()};
  e.noise.assign(d, graph.constant(0));
  e.last_time = setup.is_discrete() ? setup.steps : setup.horizon;
  e.origins = std::make_shared<Origins>();
  e.setup = setup;
  e.setup.operations = graph.size_of(e.velocity);
  split_running_cost(e, !setup.jumps_in_time);
  return e;
}

}  // namespace bellman::formula
