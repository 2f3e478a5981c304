#pragma once

#include <cstdint>
#include <filesystem>
#include <string>
#include <string_view>

namespace bellman {

/// @throws InputError if the file cannot be read, or is longer than `limit`.
std::string read_bytes(const std::filesystem::path& file, std::uintmax_t limit);

/// The hidden name under which this process writes `file`.
std::filesystem::path temporary_beside(const std::filesystem::path& file);
/// False, with errno set, if it fails.
bool write_all(int descriptor, std::string_view bytes);
/// Waits until the disk has it. A file system that cannot promise that counts as done.
bool reach_disk(int descriptor);
/// The same for the entries of the folder that holds `file`.
bool name_reaches_disk(const std::filesystem::path& file);

/// The two halves of write_atomically. The first returns the temporary file, and leaves none if it fails.
std::filesystem::path write_beside(const std::filesystem::path& file, std::string_view bytes);
void move_into_place(const std::filesystem::path& temporary, const std::filesystem::path& file);

/// Writes under a temporary name and renames. A reader, or a power cut, finds the old file or the new one, never a
/// part.
void write_atomically(const std::filesystem::path& file, std::string_view bytes);

/// UTF-8 with \n line ends, from UTF-8, UTF-16, UTF-32 or Latin-1 with any line ends.
/// @throws InputError if the bytes are not text.
std::string decode_text(std::string bytes, const std::filesystem::path& file);

}  // namespace bellman
