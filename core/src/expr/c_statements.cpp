#include "bellman/expr/c_statements.hpp"

#include <fmt/format.h>

namespace bellman::expr {
namespace {

const char* pattern_of(Op op) {
#define BELLMAN_ENTRY(name) {Op::name, "MATH(" #name ")({0})"},
  // Of two entries for one operation, the first counts.
  static const std::map<Op, const char*> patterns{{Op::add, "{0} + {1}"},
                                                  {Op::multiply, "{0} * {1}"},
                                                  {Op::guarded_multiply, "{0} == 0 ? 0 : {0} * {1}"},
                                                  {Op::divide, "{0} / {1}"},
                                                  {Op::pow, "MATH(pow)({0}, {1})"},
                                                  {Op::atan2, "MATH(atan2)({0}, {1})"},
                                                  {Op::min, "{1} < {0} || isnan({1}) ? {1} : {0}"},
                                                  {Op::max, "{1} > {0} || isnan({1}) ? {1} : {0}"},
                                                  {Op::less, "{0} < {1} ? 1 : 0"},
                                                  {Op::less_equal, "{0} <= {1} ? 1 : 0"},
                                                  {Op::equal, "{0} == {1} ? 1 : 0"},
                                                  {Op::select, "{0} != 0 ? {1} : {2}"},
                                                  {Op::lookup, "{1}({0})"},
                                                  {Op::abs, "MATH(fabs)({0})"},
                                                  {Op::sign, "{0} > 0 ? 1 : {0} < 0 ? -1 : 0 * {0}"},
                                                  BELLMAN_EXPR_FUNCTIONS(BELLMAN_ENTRY)};
#undef BELLMAN_ENTRY
  return patterns.at(op);
}

}  // namespace

std::string c_statements(const Formulas& formulas, const std::vector<std::string>& inputs,
                         const std::vector<std::string>& targets, const CNames& c) {
  const Graph& graph = formulas.graph;
  const std::vector<bool> is_used = graph.used_by(formulas.outputs);
  std::vector<std::string> names(graph.size());
  for (std::size_t i = 0; i < inputs.size(); ++i) names[formulas.inputs[i]] = inputs[i];
  std::string code;
  for (Id id = 0, count = 0; id < graph.size(); ++id) {
    const Node& node = graph[id];
    if (is_used[id] && node.op == Op::constant) names[id] = c.number(node.value);
    if (!is_used[id] || arity(node.op) == 0) continue;
    const auto operand = [&](int n) { return n < arity(node.op) ? names[node.operands[n]] : ""; };
    const std::string second = node.op == Op::lookup ? c.staircase(*graph.staircase_of(node)) : operand(1);
    names[id] = fmt::format("v{}", count++);
    code += fmt::format("\n  const real {} = {};", names[id],
                        fmt::format(fmt::runtime(pattern_of(node.op)), operand(0), second, operand(2)));
  }
  for (std::size_t i = 0; i < targets.size(); ++i)
    code += fmt::format("\n  {} = {};", targets[i], names[formulas.outputs[i]]);
  return code;
}

}  // namespace bellman::expr
