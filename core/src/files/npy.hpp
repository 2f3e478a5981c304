#pragma once

#include <string>
#include <string_view>

#include "bellman/archive.hpp"

namespace bellman {

std::string encode_npy(const Array& array);

bool is_npy(std::string_view bytes);
/// Whether encode_npy wrote these bytes. Its header lacks the trailing comma that numpy's has.
bool is_own_npy(std::string_view bytes);

/// Reads floats or integers, in either element order and either byte order.
/// @throws InputError with the cause, but without a file name.
Array decode_npy(std::string_view bytes);

}  // namespace bellman
