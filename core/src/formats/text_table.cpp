#include "formats/text_table.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <algorithm>
#include <cmath>
#include <optional>

#include "bellman/base/text.hpp"
#include "formats/cells.hpp"
#include "formats/row_checks.hpp"
#include "formats/table_layout.hpp"
#include "formats/table_lines.hpp"

namespace bellman {
namespace {

/// The numbers of some lines, of which it names the first few runs.
class LineList {
 public:
  void add(int line) {
    constexpr std::size_t kMostRuns = 10;
    ++count_;
    if (!runs_.empty() && line <= runs_.back().second + 1) {
      runs_.back().second = line;
    } else if (runs_.size() < kMostRuns) {
      runs_.emplace_back(line, line);
    } else {
      ++unnamed_;
    }
  }

  bool empty() const { return count_ == 0; }

  /// As in "lines 1-2, 7 are".
  std::string subject() const {
    std::vector<std::string> parts;
    for (const auto& [first, last] : runs_)
      parts.push_back(first == last ? fmt::format("{}", first) : fmt::format("{}-{}", first, last));
    return fmt::format("line{} {}{} {}", count_ > 1 ? "s" : "", fmt::join(parts, ", "),
                       unnamed_ > 0 ? fmt::format(" and {} more", unnamed_) : "", count_ > 1 ? "are" : "is");
  }

 private:
  std::vector<std::pair<int, int>> runs_;
  std::int64_t count_ = 0;
  std::int64_t unnamed_ = 0;
};

std::string first_few(const std::vector<std::string>& names) {
  constexpr std::ptrdiff_t kMostNamed = 8;
  const auto end = names.begin() + std::min(std::ssize(names), kMostNamed);
  return fmt::format("'{:.40}'{}", fmt::join(names.begin(), end, "', '"), end == names.end() ? "" : " and more");
}

InputFile with_room_for(std::size_t columns, InputFile file) {
  constexpr std::size_t kWidestCell = 32;
  file.longest_line = std::max(file.longest_line, kWidestCell * columns);
  return file;
}

class TextTable final : public TableRows {
 public:
  TextTable(InputFile file, const std::vector<std::string>& states, Wanted wanted = Wanted::states)
      : file_(with_room_for(states.size(), std::move(file))),
        layout_(find_layout(file_, states, wanted)),
        wanted_(wanted) {
    columns = std::ssize(layout_.columns);
    first_line = layout_.first_line;

    rewind();
    DecimalMarks marks(layout_);
    TotalsCheck totals(layout_, wanted);
    Place place{file_.name()};
    for (std::vector<double> numbers; const std::optional<Row> row = append_row(numbers); numbers.clear()) {
      place.line = row->line;
      marks.see(row->cells, place);
      totals.see(row->cells, numbers, place);
      ++rows;
    }
    marks.require_settled(file_.name());
    if (rows == 0) refuse(0, "it holds no row of numbers. Write one row per line.");
    make_remarks(states);
    rewind();
  }

  std::vector<double> next(std::int64_t count) override {
    std::vector<double> numbers;
    numbers.reserve(count * columns);
    for (std::int64_t row = 0; row < count; ++row) {
      if (!append_row(numbers)) refuse(0, "it changed while it was read. Run the command again.");
    }
    return numbers;
  }

 private:
  struct Row {
    cells::Cells cells;  ///< They last until the next is read.
    int line;
  };

  [[noreturn]] void refuse(int line, const std::string& message) const {
    throw InputError({file_.name(), line}, message);
  }

  void rewind() {
    lines_ = std::make_unique<TableLines>(file_, layout_.encoding, layout_.has_literal);
    row_number_.reset();
    for (int n = 0; n < layout_.lines_above; ++n) {
      const std::optional<Line> line = lines_->next();
      if (line && line->number != layout_.header_line && !cells::is_blank(line->text)) skipped_.add(line->number);
    }
  }

  void make_remarks(const std::vector<std::string>& states) {
    if (!skipped_.empty()) remarks.push_back(skipped_.subject() + " passed over, as a title, units or a comment.");
    if (!layout_.passed_over.empty())
      remarks.push_back(
          fmt::format("these columns are no states, and are passed over: {}.", first_few(layout_.passed_over)));
    if (layout_.header_line == 0 && !skipped_.empty() && states.size() > 1)
      remarks.push_back(fmt::format("no header names the states, so the columns are taken as {}.", first_few(states)));
    // The first row of many a matrix is 0, 1. A row too many shows in its shape.
    if (layout_.may_start_with_column_numbers && (states.empty() ? columns > 1 && rows == columns + 1 : rows > 1)) {
      remarks.push_back(fmt::format(
          "line {} is read as a row of data, though pandas heads its columns with the same numbers. If it is a header, "
          "delete it, or save with header=False. If it is data, write 0.0 for 0 to end this warning.",
          first_line));
    }
  }

  std::optional<Row> append_row(std::vector<double>& numbers) {
    int first_blank = 0;
    while (const std::optional<Line> line = lines_->next()) {
      if (cells::is_blank(line->text)) {
        if (first_blank == 0) first_blank = line->number;
        continue;
      }
      cells::Cells row = cells::split(line->text, layout_.separator, layout_.width);
      if (cells::is_comment(line->text)) {
        refuse_marked_label(row, line->number);
        if (line->text.starts_with("# name: ")) refuse(line->number, "a second variable starts here. Save one alone.");
        skipped_.add(line->number);
        continue;
      }
      if (first_blank > 0 && wanted_ == Wanted::columns)
        refuse(first_blank,
               "this row of the signal is empty. Fill in its value, or delete the line if none is missing.");
      if (row.size() != layout_.width) {
        refuse(line->number,
               fmt::format("this row has {} cells, and the table has {} columns. Give every row the same number.",
                           row.size(), layout_.width));
      }
      if (layout_.counts_rows) require_row_number(row[0], line->number);
      for (const std::size_t column : layout_.columns) numbers.push_back(number_in(row[column], line->number, column));
      return Row{std::move(row), line->number};
    }
    return std::nullopt;
  }

  void require_row_number(std::string_view cell, int line) {
    const std::optional<double> number = ascii::number(cell);
    const bool counts_on = row_number_ ? number == *row_number_ + 1 : number == 0.0 || number == 1.0;
    if (!counts_on) {
      refuse(line,
             "this row has one cell more than the header, and its first does not count the rows. Give every column a "
             "name.");
    }
    row_number_ = number;
  }

  void refuse_marked_label(const cells::Cells& row, int line) const {
    if (layout_.starts_with_label && row.size() == layout_.width && cells::parse_number(row[layout_.columns[0]])) {
      refuse(line,
             fmt::format("'{:.40}' could be a label or the start of a comment. Remove the mark, or the line.", row[0]));
    }
  }

  double number_in(std::string_view cell, int line, std::size_t column) const {
    if (cell.empty()) refuse(line, fmt::format("column {} is empty. Fill in a number.", column + 1));
    const std::optional<double> value = cells::parse_number(cell);
    if (!value || !std::isfinite(*value)) {
      refuse(line,
             fmt::format("column {} holds '{:.40}', which is not a finite number. {}", column + 1, cell,
                         !value && cells::holds_value(cell) ? "Write a plain decimal number, with no unit or fraction."
                                                            : "Correct it, or delete the row."));
    }
    return *value;
  }

  InputFile file_;
  TableLayout layout_;
  Wanted wanted_;
  std::unique_ptr<TableLines> lines_;
  LineList skipped_;
  std::optional<double> row_number_;
};

}  // namespace

std::unique_ptr<TableRows> open_text_table(InputFile file, const std::vector<std::string>& states) {
  return std::make_unique<TextTable>(std::move(file), states);
}

std::unique_ptr<TableRows> open_text_columns(InputFile file, const std::vector<std::string>& names) {
  return std::make_unique<TextTable>(std::move(file), names, Wanted::columns);
}

NumberTable parse_table(std::string_view text, const std::string& file) {
  TextTable table(InputFile(file, std::string(text)), {});
  return {{{table.rows, table.columns}, table.next(table.rows)}};
}

}  // namespace bellman
