#pragma once

#include <string>

#include "bellman/tree.hpp"

namespace bellman {

/// Applies one `--set KEY=VALUE`. KEY is a dotted path, and VALUE is TOML or a bare word.
/// @throws InputError
void apply_override(Tree& document, const std::string& assignment);

}  // namespace bellman
