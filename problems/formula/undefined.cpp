#include <algorithm>
#include <cmath>

#include "equations.hpp"

namespace bellman::formula {
namespace {

std::vector<double> values_of_nodes(const Equations& e, double t, const Vector& x, const Vector& u) {
  std::vector<double> values(e.graph.size(), 1);  // the other inputs are factors, such as the noises
  values[e.time] = t;
  for (int i = 0; i < x.size(); ++i) values[e.x[i]] = x[i];
  for (int j = 0; j < u.size(); ++j) values[e.u[j]] = u[j];
  e.graph.evaluate(values);
  return values;
}

}  // namespace

const Syntax* undefined_operation(const Equations& equations, double t, const Vector& x, const Vector& u) {
  const std::vector<double> values = values_of_nodes(equations, t, x, u);
  const auto first_undefined = [&](const auto& ids) {
    const auto found = std::ranges::find_if(ids, [&](Id id) { return id != kNone && !std::isfinite(values[id]); });
    return found == ids.end() ? kNone : *found;
  };
  const Ids costs{equations.running_cost, equations.terminal_cost};
  const Syntax* deepest = nullptr;
  for (Id id =
           first_undefined(joined(joined(equations.velocity, costs), joined(equations.noise, equations.constraints)));
       id != kNone;) {
    if (const auto origin = equations.origins->find(id); origin != equations.origins->end()) deepest = &origin->second;
    const Node& node = equations.graph[id];
    id = node.op == Op::select ? node.operands[values[node.operands[0]] != 0 ? 1 : 2] : first_undefined(node.operands);
  }
  return deepest;
}

}  // namespace bellman::formula
