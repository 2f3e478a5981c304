#pragma once

#include "bellman/methods/mesh.hpp"

namespace bellman::fem {

/// In an order that keeps the factors sparse. Empty if the matrix is singular.
std::optional<Factors> factorise(const SparseMatrix& matrix);

/// Products of cosines over the box around the points.
Shapes cosines_over(const Matrix& points);
/// The lowest modes of a diffusion between the nodes that the matrices couple. All fields of that size count.
Shapes modes_of_couplings(const Discretisation& given, int nodes, const Kernels& kernels);

/// A solid is cut through its middle.
/// @param cells  counted from 0. There may be none.
Picture picture_of(const Matrix& points, const Eigen::MatrixXi& cells);

/// Mesh::pose. The result shares the matrices.
std::unique_ptr<ProblemDefinition> with_mass(std::unique_ptr<ProblemDefinition> problem, const Setup& setup,
                                             std::shared_ptr<const Discretisation> given, const Kernels& kernels);

/// ProblemDefinition::reduce and reduced_definition for any problem. What is linear or quadratic becomes a small
/// matrix, and the rest is evaluated on the whole mesh.
Archive reduce_by_calls(const ProblemDefinition& problem, const Projection& projection, const Matrix& samples);
std::unique_ptr<ProblemDefinition> lifting_problem(const ProblemDefinition& problem, int states, const Archive& numbers,
                                                   const Setup& setup);

}  // namespace bellman::fem
