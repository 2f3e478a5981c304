#pragma once

#include "bellman/model/mesh.hpp"
#include "equations.hpp"

namespace bellman::formula {

/// ProblemDefinition::reduce: a graph in t, a and u, as numbers. What is linear or quadratic in the states is projected
/// exactly. Any other term is evaluated at a few nodes, from which the projection is regressed.
Archive reduce_equations(const Equations& full, const fem::Projection& projection, const Matrix& samples);

/// @param inputs  so many nodes come first.
Archive saved_graph(const Graph& graph, int inputs, const Ids& outputs);

/// @throws InputError if the numbers are damaged.
Equations reduced_equations(const Archive& numbers, const Setup& setup);

}  // namespace bellman::formula
