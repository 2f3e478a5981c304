#pragma once

#include <array>
#include <span>

#include "bellman/base/errors.hpp"
#include "formats/cells.hpp"
#include "formats/table_layout.hpp"

/// What only the rows of a table together show to be wrong or in doubt.
namespace bellman {

/// Whether 1,234 is a little over one, or over a thousand.
class DecimalMarks {
 public:
  explicit DecimalMarks(const TableLayout& layout) : layout_(layout), columns_(layout.columns.size()) {}

  /// @throws InputError if a number has another mark than those before.
  void see(const cells::Cells& row, const Place& place);
  /// After the last row.
  /// @throws InputError if a mark could separate thousands, and no other number settles it.
  void require_settled(const std::string& file) const;

 private:
  struct Column {
    std::string first_marked;
    int line = 0;
    bool has_hundreds = false;  // a whole number of three digits
  };

  bool is_settled(char mark) const { return is_settled_[mark == ',' ? 1 : 0]; }

  const TableLayout& layout_;
  std::vector<Column> columns_;
  std::array<bool, 2> is_settled_{};  // for the point and the comma: some number has it where no thousands end
  char mark_ = 0;
};

/// Finds the row that a spreadsheet adds below the data, by its label and its numbers.
class TotalsCheck {
 public:
  TotalsCheck(const TableLayout& layout, Wanted wanted);

  /// @param numbers  of the cells that are read.
  /// @throws InputError
  void see(const cells::Cells& row, std::span<const double> numbers, const Place& place);

 private:
  struct Labels {
    std::size_t column;
    bool all_count = true;           // so far, each has started with a digit
    bool starts_with_total = false;  // then that is a kind of row
  };

  bool sums_up(std::span<const double> numbers) const;

  bool is_signal_;
  std::vector<Labels> labels_;
  std::vector<double> sums_;
  std::int64_t rows_ = 0;
};

}  // namespace bellman
