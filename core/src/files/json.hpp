#pragma once

#include <string>
#include <string_view>

#include "bellman/tree.hpp"

namespace bellman {

/// JSON has no such numbers, so NaN becomes null, and an infinity the text "inf" or "-inf".
std::string to_json(const Tree& tree);

/// @param place  given to every node.
/// @throws InputError with the cause, but without a file name.
Tree parse_json(std::string_view text, const Place& place);

}  // namespace bellman
