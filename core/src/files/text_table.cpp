#include "files/text_table.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cctype>
#include <charconv>
#include <cmath>
#include <optional>

#include "bellman/errors.hpp"

namespace bellman {
namespace {

using Cells = std::vector<std::string_view>;

struct Line {
  std::string_view text;
  int number;
};

std::string_view trim(std::string_view text, std::string_view unwanted = " \t") {
  constexpr std::string_view kNoBreakSpace = "\xC2\xA0";
  for (std::size_t before = 0; before != text.size();) {
    before = text.size();
    text.remove_prefix(std::min(text.find_first_not_of(unwanted), text.size()));
    text = text.substr(0, text.find_last_not_of(unwanted) + 1);
    if (text.starts_with(kNoBreakSpace)) text.remove_prefix(2);
    if (text.ends_with(kNoBreakSpace)) text.remove_suffix(2);
  }
  return text;
}

bool is_comment(const Line& line) {
  const std::string_view text = trim(line.text, " \t\"");
  // A spreadsheet's error in the first cell starts like a comment, and its row must not vanish.
  const std::string_view word = text.substr(0, text.find_first_of(" \t,;|\""));
  const bool is_error = word.find_first_not_of("#/0ABCDEFGHIJKLMNOPQRSTUVWXYZ") == word.size() - 1 && word.size() > 3 &&
                        (word.ends_with('!') || word.ends_with('?'));
  if (is_error || word == "#N/A" || word == "#NV") return false;
  return text.starts_with('#') || text.starts_with('%') || text.starts_with("//");
}

/// The lines that hold anything but separators.
std::vector<Line> filled_lines(std::string_view text) {
  std::vector<Line> lines;
  for (int number = 1; !text.empty(); ++number) {
    const std::string_view line = text.substr(0, text.find('\n'));
    text.remove_prefix(std::min(line.size() + 1, text.size()));
    if (!trim(line, " \t,;\"\x1A").empty()) lines.push_back({line, number});
  }
  return lines;
}

/// A space stands for any run of spaces and tabs.
Cells split(std::string_view line, char separator) {
  Cells cells;
  bool in_quotes = false;
  std::size_t start = 0;
  for (std::size_t at = 0; at <= line.size(); ++at) {
    if (at < line.size() && line[at] == '"') in_quotes = !in_quotes;
    if (at == line.size() || (!in_quotes && (line[at] == separator || (separator == ' ' && line[at] == '\t')))) {
      const std::string_view cell = trim(line.substr(start, at - start), " \t\"'");
      if (separator != ' ' || !cell.empty()) cells.push_back(cell);
      start = at + 1;
    }
  }
  while (cells.size() > 1 && cells.back().empty()) cells.pop_back();
  return cells;
}

char find_separator(std::string_view line) {
  for (const char separator : {';', '\t', '|', ','}) {
    if (split(line, separator).size() > 1) return separator;
  }
  return split(line, ' ').size() > 1 ? ' ' : ';';
}

/// Also takes a decimal comma, a Fortran exponent, a leading plus and a typographic minus.
std::optional<double> parse_number(std::string_view cell) {
  constexpr std::string_view kMinusSign = "\xE2\x88\x92";
  std::string text(cell.starts_with('+') ? cell.substr(1) : cell);
  for (std::size_t at = text.find(kMinusSign); at != std::string::npos; at = text.find(kMinusSign)) {
    text.replace(at, kMinusSign.size(), "-");
  }
  for (char& letter : text) {
    if (letter == ',') letter = '.';
    if (letter == 'd' || letter == 'D') letter = 'e';
  }
  double value = 0;
  const auto [end, error] = std::from_chars(text.data(), text.data() + text.size(), value);
  return error == std::errc() && end == text.data() + text.size() ? std::optional(value) : std::nullopt;
}

/// Whether these cells are 0, 1, 2, ...: the names that pandas gives to columns.
bool counts_from_zero(const Cells& cells, std::size_t first) {
  for (std::size_t i = first; i < cells.size(); ++i) {
    if (cells[i] != std::to_string(i - first)) return false;
  }
  return cells.size() > first;
}

/// A damaged first row must count as data, or it would be dropped as a header without a word.
bool is_data(const Cells& cells, std::size_t width) {
  const auto numbers = static_cast<std::size_t>(std::ranges::count_if(
      cells, [](std::string_view cell) { return parse_number(cell) || cell == "NA" || cell == "N/A"; }));
  if (cells.size() == width && cells[0].empty() && counts_from_zero(cells, 1)) return false;
  return cells.size() == width ? numbers > 0 : 3 * numbers > 2 * cells.size();
}

bool is_index_name(std::string_view cell) {
  const std::string name = lower_case(cell);
  return name.empty() || name == "index" || name == "unnamed: 0";
}

class Parser {
 public:
  Parser(const std::string& file, const Line& last)
      : file_(file), separator_(find_separator(last.text)), width_(split(last.text, separator_).size()) {}

  NumberTable parse(const std::vector<Line>& lines) {
    for (const Line& line : lines) {
      const bool in_preamble = table_.first_line == 0;
      if (is_comment(line)) {
        // numpy.savetxt writes its header as a comment.
        if (in_preamble && table_.header_line == 0) comment_ = {trim(line.text, " #%/"), line.number};
        continue;
      }
      const Cells cells = split(line.text, separator_);
      if (in_preamble && !is_data(cells, width_)) {
        consider_header(cells, line.number);
        continue;
      }
      if (in_preamble) begin_rows(cells, line.number);
      add_row(cells, line.number);
    }
    if (table_.first_line == 0) throw InputError({file_}, "it holds no row of numbers. Write one row per line.");
    return std::move(table_);
  }

 private:
  [[noreturn]] void refuse(int line, const std::string& message) const { throw InputError({file_, line}, message); }

  void consider_header(const Cells& cells, int line) {
    if (cells.size() < table_.header.size() && cells.size() != width_) return;  // a remark below the header
    table_.header.assign(cells.begin(), cells.end());
    table_.header_line = line;
  }

  void begin_rows(const Cells& cells, int line) {
    table_.first_line = line;
    if (table_.header.size() != width_) width_ = cells.size();
    if (table_.header.size() != width_ && comment_)
      consider_header(split(comment_->text, separator_), comment_->number);
    if (table_.header.size() != width_) table_.header.clear();
    if (table_.header.empty() && width_ >= 4 && counts_from_zero(cells, 0)) {
      refuse(line, "0, 1, 2, ... could be column numbers or a row of data. Delete the line, or write 0.0, 1.0, ...");
    }
    if (!table_.header.empty() && width_ > 1 && is_index_name(table_.header[0])) {
      table_.header.erase(table_.header.begin());
      skipped_ = 1;
    }
    table_.numbers.shape = {0, static_cast<std::int64_t>(width_ - skipped_)};
  }

  void add_row(const Cells& cells, int line) {
    if (cells.size() != width_) {
      refuse(line, fmt::format("this row has {} cells, and the table has {} columns. Give every row the same number.",
                               cells.size(), width_));
    }
    for (std::size_t column = skipped_; column < width_; ++column) {
      const std::string_view cell = cells[column];
      if (cell.empty()) refuse(line, fmt::format("column {} is empty. Fill in a number.", column + 1));
      const std::optional<double> value = parse_number(cell);
      if (!value || !std::isfinite(*value)) {
        refuse(line,
               fmt::format("column {} holds '{:.40}', which is not a finite number. Correct it, or delete the row.",
                           column + 1, cell));
      }
      if (const std::size_t at = cell.find_first_of(".,"); at != std::string_view::npos) {
        if (decimal_mark_ != 0 && decimal_mark_ != cell[at]) {
          refuse(line, fmt::format("column {} holds '{:.40}', but earlier numbers have the decimal mark '{}'. Use one "
                                   "mark, and no thousands separator.",
                                   column + 1, cell, decimal_mark_));
        }
        decimal_mark_ = cell[at];
      }
      table_.numbers.data.push_back(*value);
    }
    ++table_.numbers.shape[0];
  }

  const std::string& file_;
  char separator_;
  std::size_t width_;
  std::size_t skipped_ = 0;
  char decimal_mark_ = 0;
  std::optional<Line> comment_;
  NumberTable table_;
};

}  // namespace

std::string lower_case(std::string_view text) {
  std::string result(text);
  for (char& letter : result) letter = static_cast<char>(std::tolower(static_cast<unsigned char>(letter)));
  return result;
}

NumberTable parse_table(std::string_view text, const std::string& file) {
  const std::vector<Line> lines = filled_lines(text);
  // Titles and remarks can mislead, so the widest of the last few rows shows the separator and the width.
  const Line* model = nullptr;
  std::ptrdiff_t most_numbers = -1;
  int seen = 0;
  for (auto line = lines.rbegin(); line != lines.rend() && seen < 5; ++line) {
    if (is_comment(*line)) continue;
    ++seen;
    const auto numbers = std::ranges::count_if(split(line->text, find_separator(line->text)),
                                               [](std::string_view cell) { return parse_number(cell).has_value(); });
    if (numbers > most_numbers) {
      most_numbers = numbers;
      model = &*line;
    }
  }
  if (model == nullptr) throw InputError({file}, "it is empty. Write one row of numbers per line.");
  return Parser(file, *model).parse(lines);
}

}  // namespace bellman
