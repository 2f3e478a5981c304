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

bool is_one_of(std::string_view word, std::initializer_list<std::string_view> words) {
  return std::ranges::count(words, word) > 0;
}

/// Without signs, brackets and currencies before it.
std::string_view without_lead(std::string_view cell) {
  for (std::size_t before = 0; before != cell.size();) {
    before = cell.size();
    cell.remove_prefix(std::min(cell.find_first_not_of("+-([{~<>=$. "), cell.size()));
    for (const std::string_view sign : {"−", "–", "±", "≈", "€", "£"}) {
      if (cell.starts_with(sign)) cell.remove_prefix(sign.size());
    }
  }
  return cell;
}

/// A text that starts with a digit, and is still no quantity: 2024-05-01, 12:30, 1/s or 2nd.
bool is_date_or_word(std::string_view text) {
  const std::string_view rest = text.substr(std::min(text.find_first_not_of("0123456789"), text.size()));
  if (is_one_of(rest.substr(0, rest.find(' ')), {"st", "nd", "rd", "th"})) return true;
  if (rest.size() < 2) return false;
  if (!ascii::is_digit(rest[1]))
    return text.starts_with("1/") && !rest.starts_with("/pi") && !rest.starts_with("/sqrt");
  const std::size_t next = rest.find_first_not_of("0123456789", 1);
  const bool has_three_parts = next < rest.size() && rest[next] == rest[0];
  return rest[0] == ':' || (has_three_parts && (rest[0] == '-' || rest[0] == '/' || (rest[0] == '.' && next <= 3)));
}

/// Whether the place between these two texts is.
bool is_in_brackets(std::string_view before, std::string_view after) {
  const std::size_t last = before.find_last_of("([)]");
  if (last == std::string_view::npos || before[last] == ')' || before[last] == ']') return false;
  const std::size_t next = after.find_first_of("([)]");
  return next != std::string_view::npos && (after[next] == ')' || after[next] == ']');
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
  if (!text.starts_with('#')) return text.starts_with('%') || text.starts_with("//") || text.starts_with("```");
  // A spreadsheet's error in the first cell starts like a comment, and its row must not vanish.
  const std::string_view word = text.substr(0, text.find_first_of(" \t,;|\""));
  const bool is_error = word.find_first_not_of("#/0ABCDEFGHIJKLMNOPQRSTUVWXYZ") == word.size() - 1 && word.size() > 3 &&
                        (word.ends_with('!') || word.ends_with('?'));
  return !is_error && word != "#N/A" && word != "#NV";
}

Cells split(std::string_view line, char separator, std::size_t least) {
  if (separator != ';') line = line.substr(0, line.find_last_not_of("; ") + 1);  // as MATLAB ends a row
  Cells cells;
  bool in_quotes = false;
  std::size_t start = 0;
  for (std::size_t at = 0; at <= line.size(); ++at) {
    if (at < line.size() && line[at] == '"') in_quotes = !in_quotes;
    if (at == line.size() || (!in_quotes && (line[at] == separator || (separator == ' ' && line[at] == '\t')))) {
      std::string_view cell = trim(line.substr(start, at - start), " \t\"'");
      // A comma that no digit follows ends the cell, and is no decimal mark.
      if (cell.size() > 1 && cell.back() == ',') cell = trim(cell.substr(0, cell.find_last_not_of(", ") + 1), " \t\"'");
      if (separator != ' ' || !cell.empty()) cells.push_back(cell);
      start = at + 1;
    }
  }
  while (cells.size() > least && cells.back().empty()) cells.pop_back();
  return cells;
}

char find_separator(std::string_view line) {
  std::optional<char> best;

  for (const char separator : kSeparators) {
    const Cells cells = split(line, separator);
    if (cells.size() < 2) continue;
    const std::size_t numbers = count_numbers(cells);
    if (numbers == cells.size()) return separator;
    if (!best || is_row_number(cells[0])) best = separator;
  }
  return best.value_or(';');
}

Cells split_names(std::string_view line, char separator) {
  Cells names;
  bool is_in_unit = false;
  for (const std::string_view cell : split(line, separator)) {
    const bool is_unit = separator == ' ' && !names.empty() && cell.find_first_of("([") == 0 && !cell.starts_with("[,");
    if (is_unit || is_in_unit) {
      names.back() = {names.back().data(), cell.data() + cell.size()};
    } else {
      names.push_back(cell);
    }
    if (!is_unit && !is_in_unit && (separator != ',' || cell.empty())) continue;
    is_in_unit = is_in_brackets(names.back(), line.substr(cell.data() + cell.size() - line.data()));
  }
  return names;
}

Cells split_anywhere(std::string_view line) {
  constexpr std::string_view kBetween = " \t,;|\"";
  Cells words;
  for (std::size_t start = line.find_first_not_of(kBetween); start != std::string_view::npos;) {
    const std::size_t end = line.find_first_of(kBetween, start);
    words.push_back(line.substr(start, end - start));
    start = line.find_first_not_of(kBetween, end);
  }
  return words;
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

bool holds_value(std::string_view cell) {
  if (parse_number(cell)) return true;
  const std::string text = ascii::lower_case(without_lead(cell));
  if (text.empty()) return false;
  if (ascii::is_digit(text[0])) return !is_date_or_word(text);
  if (is_one_of(cell, {"NA", "N/A", "n/a", "#N/A", "?"}) || is_one_of(text, {"null", "none", "true", "false"}))
    return true;
  if (text == "pi" || text.starts_with("\xE2\x85")) return true;  // the second are fractions such as a third
  return std::ranges::any_of(std::array{"pi/", "pi*", "π", "√", "½", "¼", "¾", "sqrt(", "exp(", "np.", "math."},
                             [&](const char* start) { return text.starts_with(start); });
}

bool starts_like_data(std::string_view cell) {
  if (holds_value(cell) || cell.starts_with('#')) return true;
  if (cell.size() > 2 && ascii::is_digit(cell[0]) && !(cell.starts_with("1/") && !ascii::is_digit(cell[2])))
    return true;
  return is_one_of(ascii::lower_case(cell),
                   {"-", "--", "---", "–", "—", ".", "..", "na", "n/a", "n.a.", "missing", "error"});
}

bool is_row_number(std::string_view cell) { return cell.starts_with('[') && cell.ends_with(",]"); }

}  // namespace bellman::cells
