#include "formats/table_layout.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <deque>

#include "bellman/base/text.hpp"
#include "formats/cells.hpp"
#include "formats/table_header.hpp"
#include "formats/text_decoder.hpp"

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
  std::vector<KeptLine> head;  ///< The first lines that are not blank.
  std::string model;           ///< The row with most numbers among the last few, as titles and remarks can mislead.
};

Survey survey_of(const InputFile& file, const char* encoding) {
  constexpr std::size_t kHeadLines = 64;
  constexpr std::size_t kTailLines = 5;
  Survey survey{encoding, {}, {}};
  std::deque<std::string> tail;
  TextLines lines(file, encoding);
  while (const std::optional<Line> line = lines.next()) {
    if (cells::is_blank(line->text)) continue;
    if (survey.head.size() < kHeadLines) survey.head.push_back({std::string(line->text), line->number});
    if (cells::is_comment(line->text)) continue;
    tail.emplace_front(line->text);
    if (tail.size() > kTailLines) tail.pop_back();
  }
  if (tail.empty()) throw InputError({file.name()}, "it is empty. Write one row of numbers per line.");
  survey.model = *std::ranges::max_element(tail, {}, [](const std::string& text) {
    return cells::count_numbers(cells::split(text, cells::find_separator(text)));
  });
  return survey;
}

/// Whether these cells are 0, 1, 2, ...: the names that pandas gives to columns.
bool counts_from_zero(const Cells& row, std::size_t first) {
  for (std::size_t i = first; i < row.size(); ++i) {
    if (row[i] != std::to_string(i - first)) return false;
  }
  return row.size() > first;
}

bool is_value(std::string_view cell) { return cells::parse_number(cell) || cell == "NA" || cell == "N/A"; }

/// A damaged first row must count as data, or it would be dropped as a header without a word.
bool is_data(const Cells& row, std::size_t width) {
  const auto values = static_cast<std::size_t>(std::ranges::count_if(row, is_value));
  if (row.size() == width && width > 0 && row[0].empty() && counts_from_zero(row, 1)) return false;
  return row.size() == width ? values > 0 : 3 * values > 2 * row.size();
}

/// numpy.savetxt writes its header as a comment.
std::string_view uncommented(std::string_view line) {
  return cells::is_comment(line) ? cells::trim(line, " #%/") : line;
}

class LayoutFinder {
 public:
  LayoutFinder(const InputFile& file, const std::vector<std::string>& states)
      : file_(file),
        states_(states),
        survey_(in_its_encoding(file, [&](const char* encoding) { return survey_of(file, encoding); })) {
    layout_.encoding = survey_.encoding;
    layout_.separator = cells::find_separator(survey_.model);
    layout_.width = cells::split(survey_.model, layout_.separator).size();
    header_.place.file = file.name();
  }

  TableLayout find() && {
    find_named_header();
    TextLines lines(file_, layout_.encoding);
    while (const std::optional<Line> line = lines.next()) {
      refuse_common_factor(*line);
      if (line->number <= header_.place.line || cells::is_blank(line->text)) continue;
      if (is_named() ? starts_named_rows(*line) : starts_rows(*line)) {
        layout_.first_line = line->number;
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

  /// MATLAB shows a matrix under a line like "1.0e+03 *", which would pass for a title.
  void refuse_common_factor(const Line& line) const {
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
      if (cells::count_numbers(row) == row.size() || (is_named() && is_data(row, layout_.width))) return;
      if (is_named() && cells::is_comment(line.text)) continue;
      for (const char separator : cells::kSeparators) {
        if (take_named_header(line, separator, row_separator) || take_named_header(line, separator, separator)) break;
      }
    }
  }

  bool take_named_header(const KeptLine& line, char separator, char row_separator) {
    const Cells names = cells::split(uncommented(line.text), separator);
    if (cells::split(survey_.model, row_separator, names.size()).size() != names.size()) return false;
    TableHeader header{{names.begin(), names.end()}, {file_.name(), line.number}};
    const auto columns = header.columns_of(states_);
    if (!columns) return false;
    layout_.passed_over = header.names_beside(*columns);
    layout_.starts_with_label = std::ranges::count(*columns, 0) == 0 && !header.is_index(0);
    layout_.columns = *columns;
    layout_.separator = row_separator;
    layout_.width = names.size();
    header_ = std::move(header);
    return true;
  }

  /// Passes over units and remarks below the header. Beside labels, few numbers are no sign of a remark.
  bool starts_named_rows(const Line& line) const {
    if (cells::is_comment(line.text)) return layout_.starts_with_label;
    if (layout_.passed_over.empty()) return is_data(cells::split(line.text, layout_.separator), layout_.width);
    const Cells row = cells::split(line.text, layout_.separator, layout_.width);
    return row.size() != layout_.width || std::ranges::any_of(layout_.columns, [&](std::size_t column) {
             return row[column].empty() || is_value(row[column]);
           });
  }

  bool starts_rows(const Line& line) {
    if (cells::is_comment(line.text)) {
      if (header_.place.line == 0) comment_ = {std::string(uncommented(line.text)), line.number};
      return false;
    }
    const Cells row = cells::split(line.text, layout_.separator);
    const bool starts = is_data(row, layout_.width);
    if (starts) {
      choose_columns(row, line.number);
    } else {
      consider_header(row, line.number);
    }
    return starts;
  }

  void consider_header(const Cells& row, int line) {
    if (row.size() < header_.names.size() && row.size() != layout_.width) return;  // a remark below the header
    header_.names.assign(row.begin(), row.end());
    header_.place.line = line;
  }

  void choose_columns(const Cells& row, int line) {
    std::size_t& width = layout_.width;
    if (header_.names.size() != width) width = row.size();
    if (header_.names.size() != width && comment_)
      consider_header(cells::split(comment_->text, layout_.separator), comment_->number);
    if (header_.names.size() != width) header_.names.clear();
    const bool has_header = !header_.names.empty();
    if (!has_header && width >= 4 && counts_from_zero(row, 0)) {
      refuse(line, "0, 1, 2, ... could be column numbers or a row of data. Delete the line, or write 0.0, 1.0, ...");
    }
    if (const auto columns = header_.columns_of(states_)) {  // below a very long title
      layout_.passed_over = header_.names_beside(*columns);
      layout_.columns = *columns;
      return;
    }
    if (!states_.empty() && ascii::lower_case(row[0]) == ascii::lower_case(states_[0])) {
      refuse(line, "this row starts with the name of a state. The table looks transposed: write one state per row.");
    }
    const std::size_t first = has_header && header_.is_index(0) ? 1 : 0;
    for (std::size_t column = first; column < width; ++column) layout_.columns.push_back(column);
    if (has_header && layout_.columns.size() == states_.size()) header_.require_order(states_, first);
  }

  const InputFile& file_;
  const std::vector<std::string>& states_;
  Survey survey_;
  TableLayout layout_;
  TableHeader header_;
  std::optional<KeptLine> comment_;
};

}  // namespace

TableLayout find_layout(const InputFile& file, const std::vector<std::string>& states) {
  return LayoutFinder(file, states).find();
}

}  // namespace bellman
