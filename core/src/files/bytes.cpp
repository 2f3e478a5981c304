#include "files/bytes.hpp"

#include <fcntl.h>
#include <fmt/core.h>
#include <iconv.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <fstream>
#include <optional>
#include <system_error>

#include "bellman/errors.hpp"

namespace bellman {
namespace {

using namespace std::string_view_literals;

std::string last_error() { return std::generic_category().message(errno); }

[[noreturn]] void give_up_writing(const std::filesystem::path& temporary, const std::filesystem::path& file) {
  const std::string cause = last_error();
  unlink(temporary.c_str());
  throw std::runtime_error(fmt::format("{}: cannot write it: {}.", file.string(), cause));
}

std::optional<std::string> to_utf8(std::string& bytes, const char* encoding) {
  iconv_t converter = iconv_open("UTF-8", encoding);
  if (reinterpret_cast<std::intptr_t>(converter) == -1) return std::nullopt;
  std::string text;
  char* input = bytes.data();
  std::size_t input_left = bytes.size();
  bool is_valid = true;
  while (input_left > 0 && is_valid) {
    std::array<char, 4096> piece{};
    char* output = piece.data();
    std::size_t room = piece.size();
    is_valid = iconv(converter, &input, &input_left, &output, &room) != static_cast<std::size_t>(-1) || errno == E2BIG;
    text.append(piece.data(), output);
  }
  iconv_close(converter);
  return is_valid ? std::optional(std::move(text)) : std::nullopt;
}

/// From the byte-order mark, or from the zero bytes that ASCII has in UTF-16.
const char* wide_encoding(std::string_view bytes) {
  if (bytes.starts_with("\xFF\xFE\0\0"sv)) return "UTF-32LE";
  if (bytes.starts_with("\0\0\xFE\xFF"sv)) return "UTF-32BE";
  if (bytes.size() < 2) return nullptr;
  if (bytes.starts_with("\xFF\xFE") || (bytes[0] != 0 && bytes[1] == 0)) return "UTF-16LE";
  if (bytes.starts_with("\xFE\xFF") || (bytes[0] == 0 && bytes[1] != 0)) return "UTF-16BE";
  return nullptr;
}

}  // namespace

std::string read_bytes(const std::filesystem::path& file, std::uintmax_t limit) {
  const Place place{file.string()};
  std::error_code error;
  if (std::filesystem::is_directory(file, error)) throw InputError(place, "this is a folder. Name a file.");
  std::ifstream stream(file, std::ios::binary);
  if (!stream) throw InputError(place, fmt::format("cannot open it: {}. Check the path.", last_error()));
  const std::uintmax_t size = std::filesystem::file_size(file, error);  // a pipe has none
  std::string bytes;
  std::array<char, 65536> piece{};
  do {
    if ((error ? bytes.size() : size) > limit) {
      throw InputError(place, fmt::format("it is larger than the limit of {} MB for such a file.", limit >> 20U));
    }
    stream.read(piece.data(), piece.size());
    bytes.append(piece.data(), stream.gcount());
  } while (stream);
  if (stream.bad()) throw InputError(place, fmt::format("cannot read it: {}.", last_error()));
  return bytes;
}

std::filesystem::path write_beside(const std::filesystem::path& file, std::string_view bytes) {
  std::filesystem::path temporary = file.parent_path() / fmt::format(".{}.{}.tmp", file.filename().string(), getpid());
  const int descriptor = open(temporary.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
  bool succeeded = descriptor >= 0;
  while (succeeded && !bytes.empty()) {
    const ssize_t written = write(descriptor, bytes.data(), bytes.size());
    succeeded = written > 0 || errno == EINTR;
    if (written > 0) bytes.remove_prefix(written);
  }
  if (descriptor >= 0) succeeded = close(descriptor) == 0 && succeeded;
  if (!succeeded) give_up_writing(temporary, file);
  return temporary;
}

void move_into_place(const std::filesystem::path& temporary, const std::filesystem::path& file) {
  if (rename(temporary.c_str(), file.c_str()) != 0) give_up_writing(temporary, file);
}

void write_atomically(const std::filesystem::path& file, std::string_view bytes) {
  move_into_place(write_beside(file, bytes), file);
}

std::string decode_text(std::string bytes, const std::filesystem::path& file) {
  const char* const wide = wide_encoding(bytes);
  std::optional<std::string> text = to_utf8(bytes, wide != nullptr ? wide : "UTF-8");
  if (!text && wide == nullptr) text = to_utf8(bytes, "WINDOWS-1252");  // Latin-1, and the quotes that Windows adds
  if (!text || text->find('\0') != std::string::npos) {
    throw InputError({file.string()}, "this is not a text file. Save it as plain text, in UTF-8.");
  }
  std::string_view rest = *text;
  while (rest.starts_with("\xEF\xBB\xBF")) rest.remove_prefix(3);
  bytes.clear();
  for (std::size_t i = 0; i < rest.size(); ++i) {
    if (rest[i] != '\r') {
      bytes += rest[i];
    } else if (i + 1 == rest.size() || rest[i + 1] != '\n') {
      bytes += '\n';
    }
  }
  return bytes;
}

}  // namespace bellman
