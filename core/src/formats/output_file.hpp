#pragma once

#include <filesystem>
#include <string_view>

namespace bellman {

/// A file that is written in pieces, and takes its name only when it is whole.
/// Where the file system allows, it has no name until then, so that a killed program leaves nothing behind.
class OutputFile {
 public:
  explicit OutputFile(std::filesystem::path file);
  ~OutputFile();
  OutputFile(const OutputFile&) = delete;
  OutputFile& operator=(const OutputFile&) = delete;

  void append(std::string_view bytes);
  /// Nothing can be appended afterwards.
  void rewrite_start(std::string_view bytes);
  void finish();

 private:
  [[noreturn]] void give_up() const;

  std::filesystem::path file_;
  std::filesystem::path temporary_;
  int descriptor_;
  bool is_nameless_;
};

}  // namespace bellman
