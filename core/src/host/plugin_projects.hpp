#pragma once

#include <filesystem>
#include <vector>

#include "bellman/base/progress.hpp"

namespace bellman {

/// Builds each folder that is a CMake project of plugins, if it is stale.
/// @throws InputError if a project does not build.
void build_plugin_projects(const std::vector<std::filesystem::path>& folders, Progress& progress);

}  // namespace bellman
