#pragma once

#include <string_view>

#include "bellman/base/sparse.hpp"

namespace bellman::fem {

/// Beyond this, a size in a file is taken for damage, before it takes any memory.
inline constexpr double kMostRows = 1 << 24;

/// Both its forms, coordinate and array. Indices count from 1, and a symmetric file holds one triangle.
/// @throws InputError with the line and the cause.
SparseMatrix read_matrix_market(std::string_view text, const std::string& file);

}  // namespace bellman::fem
