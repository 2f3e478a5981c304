#pragma once

#include "bellman/model/mesh.hpp"

namespace bellman {

/// The first few states that belong to no field.
std::vector<int> plain_states(const System& system);

/// Appends the pixels of each field that is drawn. One outside the mesh is null.
void append_pixels(const fem::Mesh& mesh, ConstBlock x, int lane, Tree& row);

/// Where the pixels lie, the fields that they are of, and where each control acts on those.
Tree mesh_data(const System& system);

}  // namespace bellman
