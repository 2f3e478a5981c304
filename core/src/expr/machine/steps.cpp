#include "bellman/expr/machine/steps.hpp"

#include <algorithm>
#include <map>

namespace bellman::expr {
namespace {

class StepPlanner {
 public:
  StepPlanner(const Graph& graph, const Ids& outputs) : graph_(graph), uses_(graph.size()), is_stored_(graph.size()) {
    for (const Id output : outputs) {
      ++uses_[output];
      is_stored_[output] = true;
    }
    for (Id id = graph.size() - 1; id >= 0; --id) {
      // A scaling is written into each of its users, so its operand has as many uses as it has.
      for (const Id operand : graph[id].operands) {
        if (operand != kNone && uses_[id] > 0) uses_[operand] += is_scaling(id) ? uses_[id] : 1;
      }
    }
  }

  std::vector<Step> plan() {
    std::vector<Step> steps;
    for (Id id = graph_.size() - 1; id >= 0; --id) {
      const Node& node = graph_[id];
      if (!is_stored_[id] || node.op == Op::input) continue;
      Step step =
          node.op == Op::add || node.op == Op::multiply || node.op == Op::constant ? sum_step(id) : Step{id, node.op};
      if (node.op == Op::lookup) step.constant = graph_[node.operands[1]].value;
      for (const Id operand : node.operands) {
        if (step.op != Op::add) step.operands.push_back(operand == kNone ? node.operands[0] : operand);
      }
      for (const Id operand : step.operands) is_stored_[operand] = true;
      steps.push_back(std::move(step));
    }
    std::ranges::reverse(steps);

    return steps;
  }

 private:
  bool is_scaling(Id id) const { return graph_[id].op == Op::multiply && graph_.is_constant(graph_[id].operands[0]); }

  /// Moves a scaling into the factor.
  Id unscaled(Id id, double& factor) const {
    if (!is_scaling(id)) return id;
    factor *= graph_[graph_[id].operands[0]].value;
    return graph_[id].operands[1];
  }

  Step sum_step(Id root) const {
    Step step{root};
    std::map<std::pair<Id, Id>, double> factors;
    std::vector<std::pair<Id, double>> pending{{root, 1}};
    while (!pending.empty()) {
      double factor = pending.back().second;
      const Id id = unscaled(pending.back().first, factor);
      pending.pop_back();
      const Node& node = graph_[id];
      const bool is_own = id == root || uses_[id] == 1;
      if (node.op == Op::constant) {
        step.constant += factor * node.value;
      } else if (is_own && node.op == Op::add) {
        pending.emplace_back(node.operands[0], factor);
        pending.emplace_back(node.operands[1], factor);
      } else if (is_own && node.op == Op::multiply) {
        const Id a = unscaled(node.operands[0], factor);
        const Id b = unscaled(node.operands[1], factor);
        factors[std::minmax(a, b)] += factor;
      } else {
        factors[{id, kNone}] += factor;
      }
    }
    for (const auto& [ids, factor] : factors) {
      (ids.second == kNone ? step.linear : step.products).push_back({factor, ids.first, ids.second});
    }
    for (const Term& term : step.linear) step.operands.push_back(term.a);
    for (const Term& term : step.products) step.operands.insert(step.operands.end(), {term.a, term.b});
    return step;
  }

  const Graph& graph_;
  std::vector<int> uses_;
  std::vector<bool> is_stored_;
};

}  // namespace

std::vector<Step> plan_steps(const Graph& graph, const Ids& outputs) { return StepPlanner(graph, outputs).plan(); }

}  // namespace bellman::expr
