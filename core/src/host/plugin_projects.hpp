#pragma once

#include <filesystem>
#include <vector>

#include "bellman/progress.hpp"

namespace bellman {

/// Builds each folder that is a CMake project of plugins, if it is stale, and adds the folder of its libraries.
/// Build output goes to standard error.
/// @throws InputError if a project does not build.
std::vector<std::filesystem::path> with_built_projects(const std::vector<std::filesystem::path>& folders,
                                                       Progress& progress);

}  // namespace bellman
