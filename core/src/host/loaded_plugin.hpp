#pragma once

#include <functional>
#include <string>

#include "bellman/base/plugin.hpp"

namespace bellman {

/// What a library or a script says of its plugin.
struct LoadedPlugin {
  Kind kind;
  std::string name;
  std::string help;
  std::function<Plugin*()> create;
};

}  // namespace bellman
