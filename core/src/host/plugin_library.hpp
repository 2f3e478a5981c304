#pragma once

#include <filesystem>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "host/loaded_plugin.hpp"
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

/// Finds plugins by name, as FOLDER/LEVEL/NAME.so, FOLDER/NAME.so or FOLDER/NAME.py, and loads them.
class PluginLibrary {
 public:
  /// Looks in `folders`, then in BELLMAN_PLUGIN_PATH, then beside the program.
  explicit PluginLibrary(const std::vector<std::filesystem::path>& folders = {},
                         const std::vector<std::string>& levels = cpu_levels());

  std::vector<std::string> names() const;
  /// Those of one kind. It passes over libraries that do not load.
  std::vector<std::string> names(Kind kind) const;

  /// Empty if there is no such plugin, or it is in memory.
  std::filesystem::path file_of(const std::string& name) const;
  /// Of a Python class that is in memory. Else empty.
  std::string identity_of(const std::string& name) const {
    return in_memory_.contains(name) ? in_memory_.at(name) : "";
  }
  bool is_script(const std::string& name) const {
    return in_memory_.contains(name) || (files_.contains(name) && files_.at(name).extension() == ".py");
  }
  static bool is_bundled(const std::string& name);

  /// @throws InputError if there is no such plugin, or its library is unfit.
  LoadedPlugin entry(const std::string& name, const Place& place = {}) const;

  /// @throws InputError also if the plugin is of another kind.
  template <class Interface> std::unique_ptr<Interface> create(const std::string& name, const Place& place = {}) const {
    return std::unique_ptr<Interface>(static_cast<Interface*>(entry_of_kind(Interface::kind, name, place).create()));
  }

  LoadedPlugin entry_of_kind(Kind kind, const std::string& name, const Place& place) const;

 private:
  std::map<std::string, BuildablePlugin> unbuilt_;  // of a build tree
  std::map<std::string, std::filesystem::path> files_;
  std::map<std::string, std::string> in_memory_;
};

}  // namespace bellman
