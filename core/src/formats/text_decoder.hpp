#pragma once

#include <iconv.h>

#include <memory>
#include <optional>
#include <string>
#include <string_view>
#include <vector>

#include "bellman/base/errors.hpp"
#include "formats/input_file.hpp"

namespace bellman {

/// The bytes are no text in the encoding that was tried.
class NotText : public InputError {
 public:
  explicit NotText(const std::string& file)
      : InputError({file}, "this is not a text file. Save it as plain text, in UTF-8.") {}
};

/// The encodings that a file with this start can have, the likeliest first.
std::vector<const char*> possible_encodings(std::string_view start);

/// Gives a file piece by piece, as UTF-8 with \n line ends and without a byte-order mark.
class TextDecoder {
 public:
  TextDecoder(const InputFile& file, const char* encoding);

  /// Appends the next piece, and returns false if there is none.
  /// @throws NotText
  bool append_to(std::string& text);

 private:
  std::string converted(std::string& bytes);

  const InputFile& file_;
  std::unique_ptr<void, int (*)(iconv_t)> converter_;
  bool keeps_ascii_;
  std::size_t offset_ = 0;
  bool follows_return_ = false;
};

/// The first result of read(encoding) that does not throw NotText.
template <class Read> auto in_its_encoding(const InputFile& file, const Read& read) {
  for (const char* encoding : possible_encodings(file.read(0, 4))) {
    try {
      return read(encoding);
    } catch (const NotText&) {
      continue;
    }
  }
  throw NotText(file.name());
}

struct Line {
  std::string_view text;
  int number;
};

/// The lines of a file, in bounded memory.
class TextLines {
 public:
  TextLines(const InputFile& file, const char* encoding) : file_(file), decoder_(file, encoding) {}

  /// Its text lasts until the next call.
  /// @throws InputError if the line is too long, or no text.
  std::optional<Line> next();

 private:
  const InputFile& file_;
  TextDecoder decoder_;
  std::string text_;
  std::size_t start_ = 0;
  int number_ = 0;
};

}  // namespace bellman
