#include "formats/table_lines.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <array>
#include <utility>

#include "bellman/base/text.hpp"
#include "formats/cells.hpp"

namespace bellman {
namespace {

constexpr std::string_view kOpeners = "[{(";
constexpr std::string_view kClosers = "]})";
constexpr char kCall = 'c';

bool is_among(std::string_view letters, char letter) { return letters.find(letter) != std::string_view::npos; }

/// The length of a call that only wraps its argument, as in np.array( and np.float64(. 0 if none starts here.
std::size_t wrapper_length(std::string_view text) {
  constexpr std::array<std::string_view, 12> kWrappers{"array",  "asarray", "matrix",  "mat",     "tensor", "dm",
                                                       "double", "float16", "float32", "float64", "int32",  "int64"};
  std::size_t end = 0;
  while (end < text.size() && (ascii::is_in_identifier(text[end]) || text[end] == '.')) ++end;
  if (end == text.size() || text[end] != '(') return 0;
  const std::string name = ascii::lower_case(text.substr(0, end));
  return std::ranges::count(kWrappers, name.substr(name.rfind('.') + 1)) > 0 ? end + 1 : 0;
}

/// Without  A =  or a prompt such as  Out[3]:.
std::string_view without_name(std::string_view line) {
  if (line.starts_with("Out[") && is_among(line, ':')) line.remove_prefix(line.find(':') + 1);
  const std::size_t sign = line.find('=');
  if (sign < line.find_first_of("[{(,;\"")) line.remove_prefix(sign + 1);
  return cells::trim(line);
}

}  // namespace

bool opens_literal(std::string_view line) {
  std::string_view rest = without_name(line);
  if (wrapper_length(rest) > 0) return true;
  if (rest.empty() || !is_among(kOpeners, rest[0]) || cells::is_row_number(rest.substr(0, rest.find(' '))))
    return false;
  const bool is_nested = rest.size() > 1 && is_among(kOpeners, rest[1]);
  rest = cells::trim(rest, "[{( \t");
  return is_nested || rest.empty() || rest.starts_with("...") || cells::is_comment(rest) || wrapper_length(rest) > 0 ||
         cells::holds_value(rest.substr(0, rest.find_first_of(" \t,;]})")));
}

bool closes_literal(std::string_view line) {
  const std::string_view code = cells::trim(line.substr(0, line.find_first_of("%#")), " \t,;'.T");
  return !code.empty() && is_among(kClosers, code.back());
}

std::optional<Line> TableLines::next() {
  while (ready_.empty()) {
    const std::optional<Line> line = lines_.next();
    if (!has_literal_) return line;
    if (!line) {
      if (open_.empty()) return std::nullopt;
      line_ = opened_on_;
      refuse("the bracket on this line is never closed. Paste the whole array.");
    }
    line_ = line->number;
    if (cells::is_comment(line->text) || (opened_on_ == 0 && !opens_literal(line->text))) return line;
    read(opened_on_ == 0 ? without_name(line->text) : line->text);
  }
  given_ = std::move(ready_.front());
  ready_.pop_front();
  return Line{given_.text, given_.line};
}

void TableLines::refuse(const std::string& message) const { throw InputError({file_.name(), line_}, message); }

int TableLines::depth() const { return static_cast<int>(std::ssize(open_) - std::ranges::count(open_, kCall)); }

void TableLines::read(std::string_view line) {
  goes_on_ = false;
  for (line = cells::trim(line); !line.empty() && line[0] != '%' && line[0] != '#';) {
    read_part(line);
    line.remove_prefix(std::min(line.find_first_not_of(" \t"), line.size()));
  }
  // numpy wraps a long row inside its own brackets. In MATLAB's single pair, a line is a row.
  if (depth() == 1 && !goes_on_) end_row();
}

void TableLines::read_part(std::string_view& rest) {
  constexpr std::size_t kMostOpen = 8;
  const char letter = rest[0];
  goes_on_ = letter == ',';
  if (open_.empty()) opened_on_ = line_;
  if (open_.size() > kMostOpen) refuse("the brackets are nested too deeply. Write rows of numbers.");
  if (has_argument_ && (letter != ')' || keyword_depth_ > 0)) {  // such as dtype=float32
    keyword_depth_ += static_cast<int>(letter == '(') - static_cast<int>(letter == ')');
    rest.remove_prefix(1);
  } else if (const std::size_t length = wrapper_length(rest); length > 0) {
    open_ += kCall;
    rest.remove_prefix(length);
  } else if (is_among(kOpeners, letter)) {
    end_row();
    open_ += kClosers[kOpeners.find(letter)];
    if (depth() > 2) refuse("this array has more than two axes. Write rows of numbers.");
    is_nested_ = is_nested_ || depth() == 2;
    rest.remove_prefix(1);
  } else if (is_among(kClosers, letter)) {
    close(rest);
  } else if (letter == ',' || letter == ';') {
    if (letter == ';' && open_.ends_with(')')) refuse("a semicolon in round brackets is ambiguous. Use square ones.");
    if (letter == ';') end_row();
    rest.remove_prefix(1);
    if (letter == ',' && depth() > 0 && cells::trim(rest).starts_with(','))
      refuse("a cell is empty. Fill in a number.");
  } else {
    read_word(rest);
  }
}

void TableLines::read_word(std::string_view& rest) {
  if (depth() == 0) {
    refuse(fmt::format("'{:.40}' stands outside the brackets. Give the file one array, and nothing after it.", rest));
  }
  const std::size_t quote = is_among("\"'", rest[0]) ? rest.find(rest[0], 1) : 0;
  std::string_view word = rest.substr(0, rest.find_first_of(" \t,;[]{}()", quote));
  rest.remove_prefix(word.size());
  if (rest.starts_with('(') || rest.starts_with('[')) {
    refuse(fmt::format("'{:.40}{:.20}' is no plain number. Work it out.", word, rest));
  }
  if (word.ends_with("...")) {
    if (is_nested_ || !(cells::trim(rest).empty() || cells::is_comment(rest)))
      refuse("'...' stands for numbers that were not printed. Save the array with numpy.save or numpy.savetxt.");
    word.remove_suffix(3);
    goes_on_ = true;
  }
  if (word.empty()) return;
  if (row_.text.size() > file_.longest_line)
    refuse(fmt::format("this row is longer than the limit of {} MB. Is the array flat?", file_.longest_line >> 20U));
  if (row_.text.empty()) row_.line = line_;
  row_.text.append(row_.text.empty() ? "" : " ").append(word);
  has_argument_ = open_.ends_with(kCall);
}

void TableLines::close(std::string_view& rest) {
  if (open_.empty() || rest[0] != (open_.back() == kCall ? ')' : open_.back()))
    refuse(fmt::format("'{}' closes no bracket. Paste the whole array.", rest[0]));
  const bool ends_row = open_.back() != kCall;
  open_.pop_back();
  rest.remove_prefix(1);
  has_argument_ = open_.ends_with(kCall);
  if (open_.empty() && (rest.starts_with('\'') || rest.starts_with(".'") || rest.starts_with(".T"))) {
    if (has_rows_ || !ends_row)
      refuse("the array is transposed after it is written. Write its rows as they are meant.");
    rest.remove_prefix(rest[0] == '.' ? 2 : 1);
    for (const std::string_view cell : cells::split(row_.text, ' ')) ready_.push_back({std::string(cell), row_.line});
    row_ = {};
  }
  if (ends_row) end_row();
}

void TableLines::end_row() {
  if (row_.text.empty()) return;
  ready_.push_back(std::exchange(row_, {}));
  has_rows_ = true;
}

}  // namespace bellman
