#include "formats/input_file.hpp"

#include <fmt/format.h>
#include <sys/stat.h>

#include <algorithm>
#include <array>
#include <cerrno>
#include <system_error>

#include "bellman/base/errors.hpp"

namespace bellman {

InputFile::InputFile(const std::filesystem::path& file, std::uintmax_t limit)
    : name_(file.string()), stream_(Stream(std::fopen(file.c_str(), "rbe"))) {
  struct stat status {};
  if (!stream_ || fstat(fileno(stream_.get()), &status) != 0) {
    throw InputError({name_},
                     fmt::format("cannot open it: {}. Check the path.", std::generic_category().message(errno)));
  }
  if (S_ISDIR(status.st_mode)) throw InputError({name_}, "this is a folder. Name a file.");
  size_ = status.st_size;
  if (!S_ISREG(status.st_mode)) copy_pipe(limit);
  if (size_ > limit) {
    throw InputError({name_}, fmt::format("it is larger than the limit of {} MB for such a file.", limit >> 20U));
  }
}

InputFile::InputFile(std::string name, std::string bytes)
    : name_(std::move(name)), bytes_(std::move(bytes)), size_(bytes_.size()) {}

void InputFile::give_up(const char* action) const {
  throw InputError({name_}, fmt::format("cannot {}: {}.", action, std::generic_category().message(errno)));
}

void InputFile::copy_pipe(std::uintmax_t limit) {
  Stream copy(std::tmpfile());
  if (!copy) give_up("copy it to a temporary file");
  std::array<char, 65536> piece{};
  for (size_ = 0; size_ <= limit && std::feof(stream_.get()) == 0;) {
    const std::size_t count = std::fread(piece.data(), 1, piece.size(), stream_.get());
    if (std::ferror(stream_.get()) != 0) give_up("read it");
    if (std::fwrite(piece.data(), 1, count, copy.get()) != count) give_up("copy it to a temporary file");
    size_ += count;
  }
  stream_ = std::move(copy);
}

std::string InputFile::read(std::size_t offset, std::size_t count) const {
  offset = std::min(offset, size_);
  if (!stream_) return bytes_.substr(offset, count);
  std::string bytes(std::min(count, size_ - offset), '\0');
  if (fseeko(stream_.get(), static_cast<off_t>(offset), SEEK_SET) != 0) give_up("read it");
  if (std::fread(bytes.data(), 1, bytes.size(), stream_.get()) != bytes.size()) {
    if (std::ferror(stream_.get()) != 0) give_up("read it");
    throw InputError({name_}, "it changed while it was read. Run the command again.");
  }
  return bytes;
}

}  // namespace bellman
