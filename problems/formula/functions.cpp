#include "functions.hpp"

namespace bellman::formula {
namespace {

struct Direct {
  Op op;
  int arity;
};

/// The functions that are one operation of the graph.
const std::map<std::string, Direct>& direct_functions() {
#define BELLMAN_ENTRY(name) {#name, {Op::name, 1}},
  static const std::map<std::string, Direct> functions{
      {"pow", {Op::pow, 2}}, {"atan2", {Op::atan2, 2}},   {"min", {Op::min, 2}},
      {"max", {Op::max, 2}}, {"select", {Op::select, 3}}, BELLMAN_EXPR_FUNCTIONS(BELLMAN_ENTRY)};
#undef BELLMAN_ENTRY
  return functions;
}

Id apply_operator(Graph& graph, const std::string& symbol, Id a, Id b) {
  const auto negation = [&](Id truth) { return graph.apply(Op::equal, truth, graph.constant(0)); };
  if (symbol == "-") return b == kNone ? graph.scale(-1, a) : graph.subtract(a, b);
  if (symbol == "!=") return negation(graph.apply(Op::equal, a, b));
  if (symbol == "&&") return negation(graph.add(negation(a), negation(b)));
  if (symbol == "||") return negation(graph.multiply(negation(a), negation(b)));
  if (symbol[0] == '>') return graph.apply(symbol == ">" ? Op::less : Op::less_equal, b, a);
  static const std::map<std::string, Op> operators{{"+", Op::add},   {"*", Op::multiply}, {"/", Op::divide},
                                                   {"^", Op::pow},   {"<", Op::less},     {"<=", Op::less_equal},
                                                   {"==", Op::equal}};
  return graph.apply(operators.at(symbol), a, b);
}

Id modulo(Graph& graph, Id a, Id b) {
  const Id rest = graph.subtract(a, graph.multiply(b, graph.apply(Op::floor, graph.apply(Op::divide, a, b))));
  // A fused product leaves mod(1, 0.1) just below 0. In a state or a control, the maximum would count as a kink.
  const bool is_of_time = !graph[a].uses_state && graph[a].degree == Degree::free;
  return is_of_time && graph.is_constant(b) && graph[b].value > 0 ? graph.apply(Op::max, graph.constant(0), rest)
                                                                  : rest;
}

}  // namespace

const std::map<std::string, int>& function_arities() {
  static const std::map<std::string, int> arities = [] {
    std::map<std::string, int> all{{"clamp", 3}, {"mod", 2}, {"square", 1}, {"sum", 1}, {"transpose", 1}};
    for (const auto& [name, direct] : direct_functions()) all[name] = direct.arity;
    return all;
  }();
  return arities;
}

Id apply_named(Graph& graph, const std::string& name, const Ids& arguments) {
  const Id a = arguments[0];
  const Id b = arguments.size() > 1 ? arguments[1] : kNone;
  const Id c = arguments.size() > 2 ? arguments[2] : kNone;
  if (const auto direct = direct_functions().find(name); direct != direct_functions().end())
    return graph.apply(direct->second.op, a, b, c);
  if (name == "square") return graph.multiply(a, a);
  if (name == "clamp") return graph.apply(Op::min, graph.apply(Op::max, a, b), c);
  if (name == "mod") return modulo(graph, a, b);
  return apply_operator(graph, name, a, b);
}

bool needs_exact_argument(const std::string& name, int n) {
  const auto direct = direct_functions().find(name == "^" ? "pow" : name);
  if (direct != direct_functions().end()) return needs_exact_operand(direct->second.op, n);
  return name == "mod" || name == "&&" || name == "||";
}

}  // namespace bellman::formula
