#include "formats/bytes.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <array>
#include <cerrno>
#include <fstream>
#include <system_error>

#include "bellman/base/errors.hpp"
#include "formats/text_decoder.hpp"

namespace bellman {
namespace {

std::string last_error() { return std::generic_category().message(errno); }

[[noreturn]] void give_up_writing(const std::filesystem::path& temporary, const std::filesystem::path& file) {
  const std::string cause = last_error();
  unlink(temporary.c_str());
  throw std::runtime_error(fmt::format("{}: cannot write it: {}.", file.string(), cause));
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

std::filesystem::path temporary_beside(const std::filesystem::path& file) {
  return file.parent_path() / fmt::format(".{}.{}.tmp", file.filename().string(), getpid());
}

bool write_all(int descriptor, std::string_view bytes) {
  while (!bytes.empty()) {
    const ssize_t written = write(descriptor, bytes.data(), bytes.size());
    if (written <= 0 && errno != EINTR) return false;
    if (written > 0) bytes.remove_prefix(written);
  }
  return true;
}

bool reach_disk(int descriptor) { return fsync(descriptor) == 0 || errno == EINVAL || errno == ENOTSUP; }

bool name_reaches_disk(const std::filesystem::path& file) {
  const int folder = open(std::filesystem::absolute(file).parent_path().c_str(), O_RDONLY | O_DIRECTORY | O_CLOEXEC);
  if (folder < 0) return errno == EACCES;  // one may write to a folder that one may not read
  const bool succeeded = reach_disk(folder);
  close(folder);
  return succeeded;
}

std::filesystem::path write_beside(const std::filesystem::path& file, std::string_view bytes) {
  std::filesystem::path temporary = temporary_beside(file);
  const int descriptor = open(temporary.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
  bool succeeded = descriptor >= 0 && write_all(descriptor, bytes) && reach_disk(descriptor);
  if (descriptor >= 0) succeeded = close(descriptor) == 0 && succeeded;
  if (!succeeded) give_up_writing(temporary, file);
  return temporary;
}

void move_into_place(const std::filesystem::path& temporary, const std::filesystem::path& file) {
  if (rename(temporary.c_str(), file.c_str()) != 0 || !name_reaches_disk(file)) give_up_writing(temporary, file);
}

void write_atomically(const std::filesystem::path& file, std::string_view bytes) {
  move_into_place(write_beside(file, bytes), file);
}

std::string decode_text(std::string bytes, const std::filesystem::path& file) {
  const InputFile input(file.string(), std::move(bytes));
  return in_its_encoding(input, [&](const char* encoding) {
    std::string text;
    for (TextDecoder decoder(input, encoding); decoder.append_to(text);) {
    }
    return text;
  });
}

}  // namespace bellman
