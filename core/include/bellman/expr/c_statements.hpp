#pragma once

#include <string>

#include "bellman/expr/graph.hpp"

namespace bellman::expr {

/// How the file that the statements go into writes a number, and the function of a `real` that a staircase is.
struct CNames {
  std::function<std::string(double)> number;
  std::function<std::string(const Staircase&)> staircase;
};

/// Statements that assign the outputs to the targets. They use the type `real`, and MATH(f) for the f of <math.h>.
/// @param inputs, targets  expressions in C.
std::string c_statements(const Formulas& formulas, const std::vector<std::string>& inputs,
                         const std::vector<std::string>& targets, const CNames& c);

}  // namespace bellman::expr
