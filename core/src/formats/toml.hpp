#pragma once

#include <filesystem>
#include <string>

#include "bellman/base/tree.hpp"

namespace bellman {

/// @param source  the file name in every place.
/// @throws InputError with the place and the cause.
Tree parse_toml(const std::string& text, const std::string& source);
Tree read_toml(const std::filesystem::path& file);

/// A value as it would stand after `=`.
std::string to_toml_value(const Tree& value);
/// A document. Tables of tables become sections, down to two levels.
std::string to_toml(const Tree& document);

}  // namespace bellman
