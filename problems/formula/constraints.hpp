#pragma once

#include "scope.hpp"

namespace bellman::formula {

/// value <= 0, or value == 0.
struct Condition {
  std::string name;  ///< Its text, with its indices.
  Id value;
  bool is_equality;
};

/// Reads a comparison such as "x <= 1" or "0 <= y[i] <= 2 for i = 2:N", written out for every index. An index without a
/// range runs over the variable that it stands in.
/// @throws InputError at the character.
std::vector<Condition> read_conditions(const Tree& text, Scope& scope, Graph& graph);

}  // namespace bellman::formula
