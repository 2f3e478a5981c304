#pragma once

#include "bellman/control/plugin_host.hpp"
#include "host/plugin_library.hpp"

namespace bellman {

/// The core knows no plugin by name, so the defaults come from a file beside the bundled plugins.
Tree read_defaults_file();

/// Serves methods from the plugins of a library.
/// @param folder  what file names are relative to.
std::shared_ptr<const PluginHost> make_host(std::shared_ptr<const PluginLibrary> library, std::filesystem::path folder);

}  // namespace bellman
