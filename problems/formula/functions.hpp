#pragma once

#include <map>
#include <string>

#include "bellman/expr/graph.hpp"

namespace bellman::formula {

using namespace expr;

/// The functions that formulas may call, with their numbers of arguments.
const std::map<std::string, int>& function_arities();

/// The node for one of those, or for an operator.
Id apply_named(Graph& graph, const std::string& name, const Ids& arguments);
/// See expr::needs_exact_operand.
bool needs_exact_argument(const std::string& name, int n);

}  // namespace bellman::formula
