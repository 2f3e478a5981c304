#pragma once

#include <filesystem>
#include <string>
#include <vector>

#include "bellman/base/progress.hpp"

namespace bellman {

/// Builds each folder that is a CMake project of plugins, if it is stale.
/// @throws InputError if a project does not build.
void build_plugin_projects(const std::vector<std::filesystem::path>& folders, Progress& progress);

/// A bundled plugin that the build tree around this library can make.
struct BuildablePlugin {
  std::string level;
  std::string kind;
  std::string name;
  std::string build_folder;
};
/// None in an installation.
std::vector<BuildablePlugin> buildable_plugins();
/// Unless the file is there by now.
void build_bundled_plugin(const BuildablePlugin& plugin, const std::filesystem::path& file);

/// Of a build's output, the first error with the user's own line, and a hint for a common slip. The whole output if
/// no compiler reports an error in it.
/// @param folder  of the user's sources.
std::string first_error(const std::string& output, const std::string& folder);

}  // namespace bellman
