#pragma once

#include <string>

#include "experiment/plan.hpp"

namespace bellman {

/// Sixteen hexadecimal digits that depend on every byte.
std::string digest(std::string_view bytes);

/// A digest of a part of a resolved experiment, of the plugins and files that it names, and of Bellman itself.
/// Work with the same fingerprint gives the same numbers, and need not be done again.
std::string fingerprint(const Tree& resolved, const PluginLibrary& library);

}  // namespace bellman
