#include "formats/output_file.hpp"

#include <fcntl.h>
#include <fmt/format.h>
#include <unistd.h>

#include <cerrno>
#include <system_error>
#include <utility>

#include "formats/bytes.hpp"

namespace bellman {

OutputFile::OutputFile(std::filesystem::path file)
    : file_(std::move(file)),
      temporary_(temporary_beside(file_)),
      descriptor_(open(std::filesystem::absolute(file_).parent_path().c_str(), O_WRONLY | O_TMPFILE | O_CLOEXEC, 0666)),
      is_nameless_(descriptor_ >= 0) {
  if (!is_nameless_) descriptor_ = open(temporary_.c_str(), O_WRONLY | O_CREAT | O_TRUNC | O_CLOEXEC, 0666);
  if (descriptor_ < 0) give_up();
}

OutputFile::~OutputFile() {
  if (descriptor_ >= 0) close(descriptor_);
  unlink(temporary_.c_str());
}

void OutputFile::give_up() const {
  throw std::runtime_error(
      fmt::format("{}: cannot write it: {}.", file_.string(), std::generic_category().message(errno)));
}

void OutputFile::append(std::string_view bytes) {
  if (!write_all(descriptor_, bytes)) give_up();
}

void OutputFile::rewrite_start(std::string_view bytes) {
  if (lseek(descriptor_, 0, SEEK_SET) != 0) give_up();
  append(bytes);
}

void OutputFile::finish() {
  if (!reach_disk(descriptor_)) give_up();
  if (is_nameless_) {
    unlink(temporary_.c_str());
    const std::string handle = fmt::format("/proc/self/fd/{}", descriptor_);
    if (linkat(AT_FDCWD, handle.c_str(), AT_FDCWD, temporary_.c_str(), AT_SYMLINK_FOLLOW) != 0) give_up();
  }
  if (close(std::exchange(descriptor_, -1)) != 0) give_up();
  move_into_place(temporary_, file_);
}

}  // namespace bellman
