#pragma once

#include <bellman/base/tree.hpp>
#include <bellman/expr/graph.hpp>

namespace bellman::formula {

/// A function of one or two arguments, from its values on a grid.
struct Table {
  std::vector<std::vector<double>> axes;
  std::vector<double> values;  ///< The last argument runs fastest.
  bool is_cubic;               ///< The not-a-knot spline. Or else linear along each axis.
  bool extrapolates;           ///< Along its slope at the edge. Or else it keeps the nearest value.

  /// As nodes, which differentiate and compile like any others.
  expr::Id at(expr::Graph& graph, const expr::Ids& arguments) const;
};

/// @throws InputError
Table read_table(const Tree& given);

/// Replaces each file that a table names by its data, so that a saved controller needs none.
/// @throws InputError
void read_table_files(Tree& tables);

}  // namespace bellman::formula
