#include "formats/text_table.hpp"

#include <fmt/core.h>

#include <algorithm>
#include <cmath>
#include <optional>

#include "formats/cells.hpp"
#include "formats/table_layout.hpp"
#include "formats/text_decoder.hpp"

namespace bellman {
namespace {

class TextTable final : public TableRows {
 public:
  TextTable(InputFile file, const std::vector<std::string>& states)
      : file_(std::move(file)), layout_(find_layout(file_, states)) {
    columns = std::ssize(layout_.columns);
    first_line = layout_.first_line;
    passed_over = layout_.passed_over;
    rewind();
    for (std::vector<double> row; append_row(row); row.clear()) ++rows;
    if (rows == 0) refuse(0, "it holds no row of numbers. Write one row per line.");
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
  [[noreturn]] void refuse(int line, const std::string& message) const {
    throw InputError({file_.name(), line}, message);
  }

  void rewind() { lines_ = std::make_unique<TextLines>(file_, layout_.encoding); }

  bool append_row(std::vector<double>& numbers) {
    while (const std::optional<Line> line = lines_->next()) {
      if (line->number < first_line || cells::is_blank(line->text)) continue;
      const cells::Cells row = cells::split(line->text, layout_.separator, layout_.width);
      if (cells::is_comment(line->text)) {
        refuse_marked_label(row, line->number);
        continue;
      }
      if (row.size() != layout_.width) {
        refuse(line->number,
               fmt::format("this row has {} cells, and the table has {} columns. Give every row the same number.",
                           row.size(), layout_.width));
      }
      for (const std::size_t column : layout_.columns) numbers.push_back(number_in(row[column], line->number, column));
      return true;
    }
    return false;
  }

  void refuse_marked_label(const cells::Cells& row, int line) const {
    if (layout_.starts_with_label && row.size() == layout_.width && cells::parse_number(row[layout_.columns[0]])) {
      refuse(line,
             fmt::format("'{:.40}' could be a label or the start of a comment. Remove the mark, or the line.", row[0]));
    }
  }

  double number_in(std::string_view cell, int line, std::size_t column) {
    if (cell.empty()) refuse(line, fmt::format("column {} is empty. Fill in a number.", column + 1));
    const std::optional<double> value = cells::parse_number(cell);
    if (!value || !std::isfinite(*value)) {
      refuse(line, fmt::format("column {} holds '{:.40}', which is not a finite number. Correct it, or delete the row.",
                               column + 1, cell));
    }
    const auto* const mark = std::ranges::find_if(cell, [](char letter) { return letter == '.' || letter == ','; });
    if (mark != cell.end()) {
      if (decimal_mark_ != 0 && decimal_mark_ != *mark) {
        refuse(line, fmt::format("column {} holds '{:.40}', but earlier numbers have the decimal mark '{}'. Use one "
                                 "mark, and no thousands separator.",
                                 column + 1, cell, decimal_mark_));
      }
      decimal_mark_ = *mark;
    }
    return *value;
  }

  InputFile file_;
  TableLayout layout_;
  std::unique_ptr<TextLines> lines_;
  char decimal_mark_ = 0;
};

}  // namespace

std::unique_ptr<TableRows> open_text_table(InputFile file, const std::vector<std::string>& states) {
  return std::make_unique<TextTable>(std::move(file), states);
}

NumberTable parse_table(std::string_view text, const std::string& file) {
  TextTable table(InputFile(file, std::string(text)), {});
  return {{{table.rows, table.columns}, table.next(table.rows)}};
}

}  // namespace bellman
