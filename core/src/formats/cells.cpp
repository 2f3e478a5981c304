#include "formats/cells.hpp"

#include <algorithm>

#include "bellman/base/text.hpp"

namespace bellman::cells {
namespace {

/// Fortran drops the letter before an exponent of three digits, as in 0.25-101.
bool has_bare_exponent(std::string_view text) {
  if (text.size() < 6) return false;
  const std::size_t sign = text.size() - 4;
  return (text[sign] == '+' || text[sign] == '-') && text[sign + 1] != '0' && text.find('.') < sign &&
         text.find_first_of("eE") == std::string_view::npos;
}

}  // namespace

std::string_view trim(std::string_view text, std::string_view unwanted) {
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

bool is_blank(std::string_view line) { return trim(line, " \t,;\"\x1A").empty(); }

bool is_comment(std::string_view line) {
  const std::string_view text = trim(line, " \t\"");
  if (!text.starts_with('#')) return text.starts_with('%') || text.starts_with("//");
  // A spreadsheet's error in the first cell starts like a comment, and its row must not vanish.
  const std::string_view word = text.substr(0, text.find_first_of(" \t,;|\""));
  const bool is_error = word.find_first_not_of("#/0ABCDEFGHIJKLMNOPQRSTUVWXYZ") == word.size() - 1 && word.size() > 3 &&
                        (word.ends_with('!') || word.ends_with('?'));
  return !is_error && word != "#N/A" && word != "#NV";
}

Cells split(std::string_view line, char separator, std::size_t least) {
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
  while (cells.size() > least && cells.back().empty()) cells.pop_back();
  return cells;
}

char find_separator(std::string_view line) {
  std::optional<char> first;
  for (const char separator : kSeparators) {
    const Cells cells = split(line, separator);
    if (cells.size() < 2) continue;
    if (count_numbers(cells) == cells.size()) return separator;
    if (!first) first = separator;
  }
  return first.value_or(';');
}

std::optional<double> parse_number(std::string_view cell) {
  if (const std::optional<double> value = ascii::number(cell)) return value;
  constexpr std::string_view kMinusSign = "\xE2\x88\x92";
  std::string text;
  for (std::size_t at = cell.starts_with('+') ? 1 : 0; at < cell.size(); ++at) {
    const char letter = cell[at];
    if (letter == kMinusSign[0] && cell.substr(at).starts_with(kMinusSign)) {
      text += '-';
      at += kMinusSign.size() - 1;
    } else if (letter == 'd' || letter == 'D') {
      text += 'e';
    } else {
      text += letter == ',' ? '.' : letter;
    }
  }
  if (has_bare_exponent(text)) text.insert(text.size() - 4, 1, 'e');
  return ascii::number(text);
}

std::size_t count_numbers(const Cells& cells) {
  return std::ranges::count_if(cells, [](std::string_view cell) { return parse_number(cell).has_value(); });
}

}  // namespace bellman::cells
