#pragma once

#include <string>

#include "bellman/base/tree.hpp"

namespace bellman {

/// Applies one `--set KEY=VALUE`. KEY is a dotted path, and VALUE is TOML or a bare word.
/// @param prefix  comes before KEY.
/// @throws InputError
void apply_override(Tree& document, const std::string& assignment, const std::string& flag = "--set",
                    const std::string& prefix = "");

/// Sets the entry at a dotted path, and makes the tables on the way.
/// @throws InputError at the place of the value.
void set_dotted(Tree& document, const std::string& key, const Tree& value);

}  // namespace bellman
