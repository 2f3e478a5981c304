#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "bellman/batch.hpp"
#include "bellman/matrix.hpp"

namespace bellman {

/// Reads a table of finite numbers from a text file or a .npy file.
/// @throws InputError with the line and the cause.
Matrix read_matrix(const std::filesystem::path& file);

/// Reads one state per row. If a header names the states, the columns are matched by name.
/// @throws InputError with the line and the cause.
Batch read_states(const std::filesystem::path& file, const std::vector<std::string>& names);

}  // namespace bellman
