#pragma once

#include <cstdint>
#include <cstdio>
#include <filesystem>
#include <memory>
#include <string>

namespace bellman {

/// A file that is read in pieces, and more than once. What comes from a pipe is copied to a temporary file.
class InputFile {
 public:
  /// @throws InputError if the file cannot be read, or is longer than `limit`.
  InputFile(const std::filesystem::path& file, std::uintmax_t limit);
  /// Bytes that are in memory already.
  InputFile(std::string name, std::string bytes);

  const std::string& name() const { return name_; }
  std::size_t size() const { return size_; }
  /// Fewer than `count` bytes only at the end of the file.
  std::string read(std::size_t offset, std::size_t count) const;

  std::size_t longest_line = 1U << 20U;  ///< That is read of it as text.

 private:
  struct Close {
    void operator()(std::FILE* stream) const { std::fclose(stream); }
  };
  using Stream = std::unique_ptr<std::FILE, Close>;

  [[noreturn]] void give_up(const char* action) const;
  void copy_pipe(std::uintmax_t limit);

  std::string name_;
  std::string bytes_;
  std::shared_ptr<std::FILE> stream_;  // copies share it
  std::size_t size_ = 0;
};

}  // namespace bellman
