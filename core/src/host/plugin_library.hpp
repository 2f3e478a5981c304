#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "bellman/base/plugin.hpp"
#include "host/plugin_projects.hpp"

namespace bellman {

/// Where a folder that is a plugin project keeps what it has built.
inline constexpr const char* kProjectPlugins = ".build/plugins";

const char* kind_name(Kind kind);

/// The instruction levels that this CPU runs, best first, and none above BELLMAN_CPU_LEVEL.
std::vector<std::string> cpu_levels();

/// The file that this code was loaded from.
std::filesystem::path core_library();
/// The folder of the bundled plugins, beside the core library.
std::filesystem::path bundled_folder();

/// Whether a name can safely be a file's name: letters, digits, '-' and '_'.
bool is_plain_name(const std::string& name);

/// Finds plugins by name, as FOLDER/LEVEL/NAME.so or FOLDER/NAME.so, and loads them.
class PluginLibrary {
 public:
  /// Looks in `folders`, then in BELLMAN_PLUGIN_PATH, then beside the program.
  explicit PluginLibrary(const std::vector<std::filesystem::path>& folders = {},
                         const std::vector<std::string>& levels = cpu_levels());

  std::vector<std::string> names() const;
  /// Those of one kind. It passes over libraries that do not load.
  std::vector<std::string> names(Kind kind) const;

  /// Empty if there is no such plugin.
  std::filesystem::path file_of(const std::string& name) const;
  static bool is_bundled(const std::string& name);

  /// @throws InputError if there is no such plugin, or its library is unfit.
  const PluginEntry& entry(const std::string& name, const Place& place = {}) const;

  /// @throws InputError also if the plugin is of another kind.
  template <class Interface> std::unique_ptr<Interface> create(const std::string& name, const Place& place = {}) const {
    return std::unique_ptr<Interface>(static_cast<Interface*>(entry_of_kind(Interface::kind, name, place).create()));
  }

  const PluginEntry& entry_of_kind(Kind kind, const std::string& name, const Place& place) const;

 private:
  std::map<std::string, BuildablePlugin> unbuilt_;  // of a build tree
  std::map<std::string, std::filesystem::path> files_;
};

}  // namespace bellman
