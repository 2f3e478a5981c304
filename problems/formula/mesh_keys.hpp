#pragma once

#include "equations.hpp"

/// What a formula problem says of its mass matrix and its mesh.
namespace bellman::formula {

/// Reads the files that parameters name.
void read_parameter_files(Tree& parameters);

/// Whether the states stay whole vectors, which controllers see through a reduced model. If not, all is written out.
bool is_on_mesh(const Description& given, const Rules& rates, Scope& scope);

/// Over all the declared states. Empty if there is none.
fem::SparseMatrix read_mass(const Tree& table, const std::vector<Variable>& states, Scope& scope);

/// The variables that are functions on the mesh.
std::vector<fem::Field> fields_of(const Description& given, const std::vector<Variable>& states);

}  // namespace bellman::formula
