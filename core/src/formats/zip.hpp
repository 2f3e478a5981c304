#pragma once

#include <filesystem>
#include <map>
#include <string>

namespace bellman {

/// The contents of a zip file, by name.
using ZipEntries = std::map<std::string, std::string>;

/// Stores without compression and without dates, so the same entries give the same bytes.
std::string encode_zip(const ZipEntries& entries);

/// @throws InputError with the cause, but without a file name.
ZipEntries decode_zip(const std::string& bytes);

}  // namespace bellman
