#pragma once

#include <vector>

#include "bellman/model/traced.hpp"
#include "graph.hpp"

namespace bellman::formula {

/// The part of a graph that `export` needs, played on traced variables.
class Tracer {
 public:
  Tracer() = default;
  Tracer(const Graph& graph, Id time, Ids inputs, Ids outputs)
      : time_(time), inputs_(std::move(inputs)), outputs_(std::move(outputs)) {
    std::vector<bool> is_used(graph.size());
    for (const Id output : outputs_) is_used[output] = true;
    for (Id id = graph.size() - 1; id >= 0; --id) {
      if (!is_used[id] || graph[id].op == Op::input) continue;
      nodes_[id] = graph[id];
      if (graph[id].op == Op::lookup) staircases_[id] = graph.staircase_of(graph[id]);
      for (const Id operand : graph[id].operands) {
        if (operand != kNone) is_used[operand] = true;
      }
    }
  }

  /// The inputs are `first` followed by `second`.
  void run(Traced time, In<Traced> first, In<Traced> second, Out<Traced> outputs) const {
    std::map<Id, Traced> values{{time_, time}};
    for (int i = 0; i < std::ssize(inputs_); ++i)
      values[inputs_[i]] = i < first.size() ? first[i] : second[i - first.size()];
    for (const auto& [id, node] : nodes_) {
      const auto [a, b, c] = node.operands;
      values[id] = node.op == Op::constant ? node.value
                   : node.op == Op::lookup ? climb(*staircases_.at(id), values[a])
                                           : Traced::apply(traced(node.op), values[a], values[b], values[c]);
    }
    for (int i = 0; i < outputs.size(); ++i) outputs[i] = values[outputs_[i]];
  }

 private:
  static Traced climb(const Staircase& staircase, Traced at) {
    Traced value = staircase.values[0];
    for (std::size_t n = 0; n < staircase.breaks.size(); ++n)
      value = Traced::apply(Traced::Op::select, Traced::apply(Traced::Op::less, at, staircase.breaks[n]), value,
                            staircase.values[n + 1]);
    return value;
  }

  static Traced::Op traced(Op op) {
#define BELLMAN_SAME(name) \
  case Op::name:           \
    return Traced::Op::name;
    switch (op) {
      BELLMAN_FORMULA_FUNCTIONS(BELLMAN_SAME)
      BELLMAN_SAME(add)
      BELLMAN_SAME(multiply)
      BELLMAN_SAME(divide)
      BELLMAN_SAME(atan2)
      BELLMAN_SAME(min)
      BELLMAN_SAME(max)
      BELLMAN_SAME(less)
      BELLMAN_SAME(less_equal)
      BELLMAN_SAME(equal)
      BELLMAN_SAME(select)
      BELLMAN_SAME(guarded_multiply)
      BELLMAN_SAME(floor)
      case Op::power:
      case Op::constant:  // these three never come here
      case Op::lookup:
      case Op::input:
        break;
    }
#undef BELLMAN_SAME
    return Traced::Op::pow;
  }

  Id time_ = kNone;
  Ids inputs_;
  Ids outputs_;
  std::map<Id, Node> nodes_;
  std::map<Id, std::shared_ptr<const Staircase>> staircases_;
};

}  // namespace bellman::formula
