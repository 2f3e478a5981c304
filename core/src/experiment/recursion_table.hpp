#pragma once

#include <filesystem>
#include <memory>

#include "bellman/control/controller.hpp"
#include "host/plugin_library.hpp"

namespace bellman {

/// A controller table without a plugin key, and what it takes to read it.
struct RecursionSource {
  const Tree& table;
  const Tree& defaults;
  const Tree& quiet_defaults;  ///< For a controller that ignores the noise.
  const PluginLibrary& library;
  const std::filesystem::path& folder;
  const Context& context;
  std::string or_the_problem;  ///< Follows the name of a plugin that throws, since it may have called the problem.
};

/// Loads the four parts, and checks that they fit each other.
/// @param resolved  receives the table with every default filled in.
std::shared_ptr<const ControllerMethod> read_recursion(const RecursionSource& given, Tree& resolved);

/// Loads the ansatz alone: a saved controller must open without its samples file or its solver.
std::shared_ptr<const ControllerMethod> read_saved_recursion(const RecursionSource& source);

}  // namespace bellman
