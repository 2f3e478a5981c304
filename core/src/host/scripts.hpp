#pragma once

#include <filesystem>
#include <map>

#include "host/loaded_plugin.hpp"

/// Plugins in Python. The core does not link Python: the package hands in a loader when it is imported, and a program
/// that has not done so starts an interpreter at its first such plugin.
namespace bellman::scripts {

/// Of the name under which a bellman.Policy stands.
inline constexpr const char* kFunctionPrefix = "python-function-";

/// The file is empty for a class that is in memory.
using Loader = LoadedPlugin (*)(const std::string& name, const std::filesystem::path& file);
void set_loader(Loader given);

/// For a class that the running Python has defined. Work is reused only under the same identity.
void announce(const std::string& name, const std::string& identity);
std::map<std::string, std::string> announced();

/// Whether it is NAME.py, and marks a class as the plugin NAME. No other script is ever run.
bool is_plugin_file(const std::filesystem::path& file);

/// @throws InputError
LoadedPlugin load(const std::string& name, const std::filesystem::path& file, const Place& place);

}  // namespace bellman::scripts
