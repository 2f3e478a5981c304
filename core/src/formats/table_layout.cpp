#include "formats/table_layout.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cstring>
#include <deque>
#include <utility>

#include "bellman/base/text.hpp"
#include "formats/cells.hpp"
#include "formats/table_header.hpp"
#include "formats/table_lines.hpp"

namespace bellman {
namespace {

using cells::Cells;

struct KeptLine {
  std::string text;
  int number;
};

/// The two ends of a file that is text throughout.
struct Survey {
  const char* encoding;
  bool has_literal;
  std::vector<KeptLine> head{};  ///< The first lines that are not blank.
  std::string model{};           ///< The row with most numbers among the last few, as titles and remarks can mislead.
};

/// A title may hold an array too, such as  bounds = [-1, 1].  Then plain rows follow it to the end.
bool shows_literal(const std::vector<KeptLine>& head, std::string_view last_line) {
  return std::ranges::any_of(head, [&](const KeptLine& line) {
    const auto count = [&](char bracket) { return std::ranges::count(line.text, bracket); };
    return !cells::is_comment(line.text) && opens_literal(line.text) &&
           (closes_literal(last_line) || count('[') > count(']'));
  });
}

Survey survey_of(const InputFile& file, const char* encoding, bool has_literal = false) {
  constexpr std::size_t kHeadLines = 64;
  constexpr std::size_t kTailLines = 5;
  Survey survey{encoding, has_literal};
  std::deque<std::string> tail;
  TableLines lines(file, encoding, has_literal);
  while (const std::optional<Line> line = lines.next()) {
    if (cells::is_blank(line->text)) continue;
    if (survey.head.size() < kHeadLines) survey.head.push_back({std::string(line->text), line->number});
    if (cells::is_comment(line->text)) continue;
    tail.emplace_front(line->text);
    if (tail.size() > kTailLines) tail.pop_back();
  }
  if (tail.empty()) throw InputError({file.name()}, "it is empty. Write one row of numbers per line.");
  if (!has_literal && shows_literal(survey.head, tail.front())) return survey_of(file, encoding, true);
  survey.model = *std::ranges::max_element(tail, {}, [](const std::string& text) {
    return cells::count_numbers(cells::split(text, cells::find_separator(text)));
  });
  return survey;
}

/// What the first cell of a row can be, if the header has no name for it. R and pandas print tables so.
enum class RowName { none, counted, sure };

RowName row_name_in(std::string_view line, char separator) {
  const Cells row = cells::split(line, separator);
  if (row.size() < 2) return RowName::none;
  const bool is_whole = std::ranges::all_of(row[0], ascii::is_digit);
  const bool is_quoted = cells::trim(line).starts_with('"') && !cells::trim(line).ends_with('"');
  if (cells::is_row_number(row[0]) || !cells::holds_value(row[0]) || (is_whole && is_quoted)) return RowName::sure;
  return is_whole && (separator == ' ' || separator == '\t') ? RowName::counted : RowName::none;
}

/// Whether these cells are 0, 1, 2, ...: the names that pandas gives to columns.
bool counts_from_zero(const Cells& row, std::size_t first) {
  for (std::size_t i = first; i < row.size(); ++i) {
    if (row[i] != std::to_string(i - first)) return false;
  }
  return row.size() > first;
}

/// A damaged first row must count as data, or it would be dropped as a title.
bool is_data(std::string_view line, char separator, std::size_t width) {
  const Cells row = cells::split(line, separator);
  if (row.size() == width && width > 0) {
    if (row[0].empty() && counts_from_zero(row, 1)) return false;
    const auto is_plain = [](std::string_view cell) {
      return cells::parse_number(cell) || cell == "NA" || cell == "N/A";
    };
    // "Initial states, 2 cases" is a title.
    return std::ranges::any_of(row, is_plain) || cells::holds_value(row[0]) ||
           std::cmp_greater(2 * std::ranges::count_if(row, cells::holds_value),
                            std::ranges::count_if(row, std::ranges::size));
  }
  if (3 * cells::count_numbers(row) > 2 * row.size()) return true;
  // Other separators, or units. A title starts with a word, or at most with a year or a number of its own.
  const Cells words = cells::split_anywhere(line);
  return !words.empty() && cells::holds_value(words[0]) &&
         (!std::ranges::all_of(words[0], ascii::is_digit) ||
          std::cmp_greater_equal(std::ranges::count_if(words, cells::holds_value), width));
}

/// numpy.savetxt writes its header as a comment.
std::string_view uncommented(std::string_view line) {
  return cells::is_comment(line) ? cells::trim(line, " #%/") : line;
}

class LayoutFinder {
 public:
  LayoutFinder(const InputFile& file, const std::vector<std::string>& states, Wanted wanted)
      : file_(file),
        states_(states),
        wanted_(wanted),
        survey_(in_its_encoding(file, [&](const char* encoding) { return survey_of(file, encoding); })) {
    layout_.encoding = survey_.encoding;
    layout_.separator = cells::find_separator(survey_.model);
    layout_.width = cells::split(survey_.model, layout_.separator).size();
    layout_.has_literal = survey_.has_literal;
    header_.place.file = file.name();
  }

  TableLayout find() && {
    find_named_header();
    if (wanted_ == Wanted::columns && !is_named()) find_header_of_other_width();
    if (wanted_ == Wanted::columns && !is_named())
      refuse(0, fmt::format("no header has the columns '{}'. Correct the names, or head the columns with them.",
                            fmt::join(states_, "', '")));
    TableLines lines(file_, layout_.encoding, layout_.has_literal);
    int seen = -1;
    // In a literal, a header may share its line with the rows.
    for (bool is_below_header = !is_named(); const std::optional<Line> line = lines.next();) {
      refuse_other_form(*line);
      ++seen;
      const bool counts = std::exchange(is_below_header, is_below_header || line->number == layout_.header_line);
      if (!counts || (cells::is_blank(line->text) && !is_missing_first_row(*line))) continue;
      if (is_named() ? cells::is_blank(line->text) || starts_named_rows(*line) : starts_rows(*line)) {
        layout_.first_line = line->number;
        layout_.lines_above = seen;
        return std::move(layout_);
      }
    }
    throw InputError({file_.name()}, "it holds no row of numbers. Write one row per line.");
  }

 private:
  [[noreturn]] void refuse(int line, const std::string& message) const {
    throw InputError({file_.name(), line}, message);
  }

  bool is_named() const { return !layout_.columns.empty(); }

  /// Some lines that would pass for a title or a comment change what the numbers below mean.
  void refuse_other_form(const Line& line) const {
    if (line.text.starts_with("%%MatrixMarket")) {
      refuse(line.number,
             "the numbers below list a matrix entry by entry. Save it as rows, as .npy or as a binary .mat file.");
    }
    const Cells words = cells::split(line.text, ' ');
    if (words.size() == 2 && words[1] == "*" && cells::parse_number(words[0])) {
      refuse(line.number, "this is a factor for all the numbers below. Save the matrix with writematrix instead.");
    }
  }

  /// Looks above the first row of numbers for a line that names every state, and has as many cells as a row.
  /// Of several the last one holds, but a comment does not replace a proper header.
  void find_named_header() {
    const char row_separator = layout_.separator;
    for (const KeptLine& line : survey_.head) {
      const Cells row = cells::split(line.text, row_separator);
      if (!cells::is_comment(line.text) && is_data(line.text, row_separator, layout_.width) &&
          (is_named() || std::ranges::all_of(row, cells::holds_value)))
        return;
      if (is_named() && cells::is_comment(line.text)) continue;
      for (const char separator : cells::kSeparators) {
        if (take_named_header(line, separator, row_separator) || take_named_header(line, separator, separator)) break;
      }
    }
  }

  /// The rows that do not fit it are then refused with their line.
  void find_header_of_other_width() {
    for (const KeptLine& line : survey_.head) {
      for (const char separator : cells::kSeparators) {
        const Cells names = cells::split_names(uncommented(line.text), separator);
        if (names.size() > 1 && take_names(line, names, separator)) return;
      }
    }
  }

  /// Whether a line that this separator leaves whole is one name. If not, 10,3 below it would become 10.3.
  bool is_one_name(const KeptLine& line) const {
    const std::string_view text = uncommented(line.text);
    if (std::ranges::count(states_, cells::trim(text, " \t\"")) > 0) return true;
    for (const char separator : cells::kSeparators) {
      const std::size_t words = cells::split_names(text, separator).size();
      if (words > 1 && (separator != ' ' || words == layout_.width)) return false;
    }
    return true;
  }

  bool take_named_header(const KeptLine& line, char separator, char row_separator) {
    Cells names = cells::split_names(uncommented(line.text), separator);
    if (names.size() == 1 && !is_one_name(line)) return false;
    // Below such a header, 10,3 may as well be a row that lacks its second cell.
    if (wanted_ == Wanted::columns && row_separator == ',' && separator != ',' && !cells::is_comment(line.text))
      return false;
    const std::size_t width = cells::split(survey_.model, row_separator, names.size()).size();
    const RowName row_name = width == names.size() + 1 ? row_name_in(survey_.model, row_separator) : RowName::none;
    if (row_name != RowName::none && row_separator == ',' && has_label_column(names)) return false;
    if (row_name != RowName::none) names.insert(names.begin(), "");
    if (width != names.size() || !take_names(line, names, row_separator)) return false;
    layout_.counts_rows = row_name == RowName::counted;
    return true;
  }

  /// Then a cell too many is no row name, but a number with a comma in it, as in  May,1,234.
  bool has_label_column(const Cells& names) const {
    const auto columns = TableHeader{{names.begin(), names.end()}, {}}.columns_of(states_);
    return columns && std::ranges::count(*columns, 0) == 0 && !survey_.model.starts_with('"');
  }

  bool take_names(const KeptLine& line, const Cells& names, char row_separator) {
    const TableHeader header{{names.begin(), names.end()}, {file_.name(), line.number}};
    const auto columns = header.columns_of(states_);
    if (!columns) return false;
    layout_.passed_over = wanted_ == Wanted::states ? header.names_beside(*columns) : header.names;
    header.require_no_rival(*columns, states_);
    layout_.starts_with_label = std::ranges::count(*columns, 0) == 0 && !header.is_index(0);
    layout_.columns = *columns;
    layout_.separator = row_separator;
    layout_.width = names.size();
    layout_.header_line = line.number;
    return true;
  }

  /// An empty line is a row only where a row has one cell.
  bool is_missing_first_row(const Line& line) const {
    return wanted_ == Wanted::columns && (layout_.width == 1 || !cells::trim(line.text).empty());
  }

  /// A signal whose first value is missing would start a row late. A dash may also be a unit.
  bool starts_signal(const Cells& row) const {
    for (std::size_t column = 0; column < row.size(); ++column) {
      const bool is_only_one_read = layout_.columns.size() == 1 && layout_.columns[0] == column;
      if (cells::starts_like_data(row[column]) && (row[column] != "-" || is_only_one_read)) return true;
    }
    return false;
  }

  /// Passes over units and remarks below the header. Beside labels, few numbers are no sign of a remark.
  bool starts_named_rows(const Line& line) const {
    if (cells::is_comment(line.text)) return layout_.starts_with_label;
    if (wanted_ == Wanted::columns && starts_signal(cells::split(line.text, layout_.separator))) return true;
    if (layout_.passed_over.empty()) return is_data(line.text, layout_.separator, layout_.width);
    const Cells row = cells::split(line.text, layout_.separator, layout_.width);
    return row.size() != layout_.width || std::ranges::any_of(layout_.columns, [&](std::size_t column) {
             return row[column].empty() || cells::holds_value(row[column]);
           });
  }

  bool starts_rows(const Line& line) {
    constexpr std::size_t kMostKept = 64;
    if (!cells::is_comment(line.text) && is_data(line.text, layout_.separator, layout_.width)) {
      choose_columns(line);
      return true;
    }
    const Cells names = cells::split_names(uncommented(line.text), layout_.separator);
    if (above_.size() == kMostKept) above_.pop_front();
    above_.push_back({{names.begin(), names.end()}, {file_.name(), line.number}});
    if (!cells::is_comment(line.text)) {
      consider_header(above_.back());
    } else if (header_.place.line == 0) {
      comment_ = above_.back();
    }
    return false;
  }

  void consider_header(const TableHeader& header) {
    const bool is_remark = header.names.size() < header_.names.size() && header.names.size() != layout_.width;
    if (!is_remark) header_ = header;
  }

  void choose_columns(const Line& first_row) {
    const Cells row = cells::split(first_row.text, layout_.separator);
    const int line = first_row.number;
    std::size_t& width = layout_.width;
    if (header_.names.size() != width) width = row.size();
    const bool has_row_names = row_name_in(first_row.text, layout_.separator) == RowName::sure &&
                               row_name_in(survey_.model, layout_.separator) == RowName::sure;
    if (has_row_names && header_.names.size() + 1 == width &&
        !(layout_.separator == ',' && has_label_column({header_.names.begin(), header_.names.end()})))
      header_.names.insert(header_.names.begin(), "");
    if (header_.names.size() != width && comment_) consider_header(*comment_);
    if (header_.names.size() != width) header_.names.clear();
    const bool has_header = !header_.names.empty();
    if (!has_header && width >= 4 && counts_from_zero(row, 0)) {
      refuse(line, "0, 1, 2, ... could be column numbers or a row of data. Delete the line, or write 0.0, 1.0, ...");
    }
    layout_.may_start_with_column_numbers = !has_header && !layout_.has_literal && counts_from_zero(row, 0);
    if (const auto columns = header_.columns_of(states_)) {  // below a very long title
      layout_.passed_over = header_.names_beside(*columns);
      header_.require_no_rival(*columns, states_);
      layout_.columns = *columns;
      layout_.header_line = header_.place.line;
      return;
    }
    if (!states_.empty() && ascii::lower_case(row[0]) == ascii::lower_case(states_[0])) {
      refuse(line, "this row starts with the name of a state. The table looks transposed: write one state per row.");
    }
    const auto is_axis = [](const std::string& name) {
      return name.size() == 1 && std::strchr("xyzXYZ", name[0]) != nullptr;
    };
    if (states_.empty() && has_header && std::ranges::all_of(header_.names, is_axis))
      layout_.header_line = header_.place.line;
    const bool has_index =
        has_header ? header_.is_index(0) : has_row_names && layout_.separator == ' ' && first_row.text.starts_with('"');
    for (std::size_t column = has_index ? 1 : 0; column < width; ++column) layout_.columns.push_back(column);
    if (layout_.columns.size() != states_.size()) return;
    for (const TableHeader& above : above_)
      above.require_order(states_, above.names.size() == width && has_index ? 1 : 0);
  }

  const InputFile& file_;
  const std::vector<std::string>& states_;
  Wanted wanted_;
  Survey survey_;
  TableLayout layout_;
  TableHeader header_;
  std::optional<TableHeader> comment_;
  std::deque<TableHeader> above_;  // the lines above the rows, if none names all the states
};

}  // namespace

TableLayout find_layout(const InputFile& file, const std::vector<std::string>& states, Wanted wanted) {
  return LayoutFinder(file, states, wanted).find();
}

}  // namespace bellman
