#pragma once

#include <string>

namespace bellman {

/// Of a build's output, the first error with the user's own line, and a hint for a common slip. The whole output if
/// no compiler reports an error in it.
/// @param folder  of the user's sources.
std::string first_error(const std::string& output, const std::string& folder);

}  // namespace bellman
