#pragma once

#include <filesystem>
#include <string>
#include <string_view>

#include "bellman/base/tree.hpp"

namespace bellman {

/// JSON has no such numbers, so NaN becomes null, and an infinity the text "inf" or "-inf".
std::string to_json(const Tree& tree);
/// The same on one line, in ASCII.
std::string to_compact_json(const Tree& tree);

/// @param place  given to every node.
/// @throws InputError with the cause, but without a file name.
Tree parse_json(std::string_view text, const Place& place);
/// @throws InputError with the file's name.
Tree read_json(const std::filesystem::path& file);

}  // namespace bellman
