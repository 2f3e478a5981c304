// A comparison must give a Mask, which has no room for a node. So its lanes, over as many passes as it takes, run
// through every combination of the latest comparisons. Whatever masks and Lanes are made from them then come back as a
// table of values, which becomes a tree of selections.

#include <algorithm>
#include <bit>
#include <cstring>
#include <span>

#include "bellman/base/errors.hpp"
#include "expr/recording.hpp"

namespace bellman {

class Recorder {
 public:
  using Op = Traced::Op;
  static constexpr int kLiveComparisons = 10;

  Recorder(int inputs, int outputs, const TracedFunction& function, int pass) : pass_(pass) {
    struct Scope {
      ~Scope() { current_ = nullptr; }
    } const scope;
    current_ = this;
    constant(0.0);
    std::vector<Traced> variables(inputs + 1);
    for (int i = 0; i <= inputs; ++i) variables[i] = add({Op::input, {i, 0, 0}});
    time_ = variables[0];
    std::vector<Traced> results(outputs);
    function({variables.data() + 1, inputs}, {results.data(), outputs});
    for (const Traced result : results) raw_.outputs.push_back(result.node_);
  }

  static Recorder& current() {
    if (current_ == nullptr) throw std::logic_error("a traced variable is used outside a recording");
    return *current_;
  }

  Traced time() const { return time_; }
  Traced apply(Op op, Traced a, Traced b, Traced c) { return add({op, {a.node_, b.node_, c.node_}}); }

  Traced constant(const Lanes& value) {
    const auto index = static_cast<int>(raw_.constants.size()) / kLanes;
    for (int lane = 0; lane < kLanes; ++lane) raw_.constants.push_back(value[lane]);
    return add({Op::constant, {index, static_cast<int>(comparisons_.size()), 0}});
  }

  Mask compare(Op op, Traced a, Traced b) {
    const std::size_t slot = comparisons_.size() % kLiveComparisons;
    comparisons_.push_back(apply(op, a, b, a).node_);
    Lanes bits;
    for (int lane = 0; lane < kLanes; ++lane) bits[lane] = ((pass_ * kLanes + lane) >> slot) & 1;
    return bits > 0.0;
  }

  int passes() const { return std::max(1, (1 << std::min<int>(kLiveComparisons, comparisons_.size())) / kLanes); }

  static Recording merge(const std::vector<Recorder>& passes) {
    const Recorder& first = passes[0];
    for (const Recorder& pass : passes) {
      if (!pass.raw_.has_shape_of(first.raw_)) throw InputError("it takes an `if` on the states, in place of select");
    }
    Recording result;
    std::vector<int> merged;
    std::vector<double> table;
    for (Recording::Node node : first.raw_.nodes) {
      if (node.op == Op::constant) {
        table.clear();
        for (const Recorder& pass : passes) {
          const auto lanes = std::span(pass.raw_.constants).subspan(node.operands[0] * kLanes, kLanes);
          table.insert(table.end(), lanes.begin(), lanes.end());
        }
        std::array<int, kLiveComparisons> live{};
        for (int n = std::max(0, node.operands[1] - kLiveComparisons); n < node.operands[1]; ++n)
          live[n % kLiveComparisons] = merged[first.comparisons_[n]];
        merged.push_back(selection(table, live, result));
        continue;
      }
      if (!node.is_leaf()) {
        for (int& operand : node.operands) operand = merged[operand];
      }
      merged.push_back(append(result, node));
    }
    for (const int output : first.raw_.outputs) result.outputs.push_back(merged[output]);
    return result;
  }

 private:
  static int append(Recording& recording, const Recording::Node& node) {
    recording.nodes.push_back(node);
    return static_cast<int>(recording.nodes.size()) - 1;
  }

  Traced add(const Recording::Node& node) {
    Traced result;
    result.node_ = append(raw_, node);
    return result;
  }

  /// Bit s of an index into the table is the outcome of the comparison live[s].
  static int selection(std::span<const double> table, const std::array<int, kLiveComparisons>& live,
                       Recording& result) {
    if (table.size() == 1) {
      result.constants.push_back(table[0]);
      return append(result, {Op::constant, {static_cast<int>(result.constants.size()) - 1, 0, 0}});
    }
    const std::size_t half = table.size() / 2;
    const int if_false = selection(table.first(half), live, result);
    if (std::memcmp(table.data(), table.data() + half, half * sizeof(double)) == 0) return if_false;
    const int if_true = selection(table.last(half), live, result);
    return append(result, {Op::select, {live[std::countr_zero(half)], if_true, if_false}});
  }

  static inline thread_local Recorder* current_ = nullptr;

  int pass_;
  Traced time_;
  Recording raw_;  // a constant has eight values, and knows how many comparisons came before it
  std::vector<int> comparisons_;
};

Traced::Traced(const Lanes& constant) : Traced(Recorder::current().constant(constant)) {}
Traced Traced::time() { return Recorder::current().time(); }
Traced Traced::apply(Op op, Traced a, Traced b, Traced c) { return Recorder::current().apply(op, a, b, c); }
Mask Traced::compare(Op op, Traced a, Traced b) { return Recorder::current().compare(op, a, b); }
Traced Traced::truth(const Mask& condition) { return select(condition, Lanes(1.0), Lanes(0.0)); }

Recording record(int inputs, int outputs, const TracedFunction& function) {
  std::vector<Recorder> passes;
  do {
    passes.emplace_back(inputs, outputs, function, static_cast<int>(passes.size()));
  } while (std::ssize(passes) < passes[0].passes());
  return Recorder::merge(passes);
}

std::vector<Traced> Recording::replay(In<Traced> inputs, const std::vector<Traced>& new_constants) const {
  std::vector<Traced> values;
  for (const Node& node : nodes) {
    const auto [a, b, c] = node.operands;
    if (node.op == Traced::Op::input) {
      values.push_back(a == 0 ? Traced::time() : inputs[a - 1]);
    } else {
      values.push_back(node.is_leaf() ? new_constants[a] : Traced::apply(node.op, values[a], values[b], values[c]));
    }
  }
  return values;
}

expr::Formulas Recording::as_formulas() const {
  expr::Formulas result;
  expr::Graph& graph = result.graph;
  std::vector<bool> is_exact(nodes.size());
  for (std::size_t at = nodes.size(); at-- > 0;) {
    for (int n = 0; n < arity(nodes[at].op); ++n) {
      if (is_exact[at] || needs_exact_operand(nodes[at].op, n)) is_exact[nodes[at].operands[n]] = true;
    }
  }
  expr::Ids ids;
  for (const Node& node : nodes) {
    const auto operand = [&](int n) { return n < arity(node.op) ? ids[node.operands[n]] : expr::kNone; };
    if (node.op == Traced::Op::input) {
      ids.push_back(result.inputs.emplace_back(graph.inputs(1, expr::Graph::Role::other)[0]));
    } else if (node.op == Traced::Op::divide && !is_exact[ids.size()]) {
      ids.push_back(graph.quick_quotient(operand(0), operand(1)));
    } else {
      ids.push_back(node.is_leaf() ? graph.constant(constants[node.operands[0]])
                                   : graph.apply(node.op, operand(0), operand(1), operand(2)));
    }
  }
  for (const int output : outputs) result.outputs.push_back(ids[output]);
  return result;
}

}  // namespace bellman
