#pragma once

#include <deque>
#include <string>

#include "formats/text_decoder.hpp"

namespace bellman {

/// Whether an array in brackets starts on this line, as MATLAB, numpy, JSON or Mathematica write one.
bool opens_literal(std::string_view line);
/// Whether this line could be the last of one.
bool closes_literal(std::string_view line);

/// The lines of a table. In a literal, each row becomes a line, with spaces between its cells and the number of the
/// line that it starts on. Titles and comments stay as they are.
class TableLines {
 public:
  TableLines(const InputFile& file, const char* encoding, bool has_literal)
      : file_(file), lines_(file, encoding), has_literal_(has_literal) {}

  /// Its text lasts until the next call.
  /// @throws InputError with the line and the cause.
  std::optional<Line> next();

 private:
  struct Row {
    std::string text;
    int line = 0;
  };

  [[noreturn]] void refuse(const std::string& message) const;
  int depth() const;
  void read(std::string_view line);
  /// Each takes its part from the start of `rest`.
  void read_part(std::string_view& rest);
  void read_word(std::string_view& rest);
  void close(std::string_view& rest);
  void end_row();

  const InputFile& file_;
  TextLines lines_;
  bool has_literal_;
  int line_ = 0;
  int opened_on_ = 0;
  std::string open_;           // the closing bracket of each that is open, or a mark for a call such as array(
  int keyword_depth_ = 0;      // of the brackets in what a call has after its array
  bool has_argument_ = false;  // the innermost call has had its array
  bool is_nested_ = false;
  bool goes_on_ = false;  // the row does not end with the line
  bool has_rows_ = false;
  Row row_;
  Row given_;
  std::deque<Row> ready_;
};

}  // namespace bellman
