#include "formats/row_checks.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <cmath>

#include "bellman/base/text.hpp"
#include "formats/column_names.hpp"

namespace bellman {
namespace {

std::string_view without_sign(std::string_view number) {
  return number.substr(std::min(number.find_first_of("0123456789.,"), number.size()));
}

/// 0 if it has none.
char mark_in(std::string_view number) {
  const auto* const mark = std::ranges::find_if(number, [](char letter) { return letter == '.' || letter == ','; });
  return mark == number.end() ? '\0' : *mark;
}

/// For a number with a mark.
bool may_have_thousands(std::string_view number) {
  const std::string_view digits = without_sign(number);
  const std::size_t mark = digits.find_first_not_of("0123456789");
  return mark >= 1 && mark <= 3 && digits[0] != '0' && digits.size() == mark + 4 &&
         std::ranges::all_of(digits.substr(mark + 1), ascii::is_digit);
}

bool names_total(std::string_view word) {
  constexpr std::array kWords{"total",  "totals", "grandtotal", "subtotal",  "sum",    "sums",   "summe",
                              "gesamt", "somme",  "suma",       "insgesamt", "totale", "totaal", "Σ"};
  return std::ranges::count(kWords, word) > 0;
}

bool names_summary(std::string_view word) {
  constexpr std::array kWords{"mean", "average", "avg", "mittelwert", "moyenne", "all", "overall"};
  return names_total(word) || std::ranges::count(kWords, word) > 0;
}

}  // namespace

void DecimalMarks::see(const cells::Cells& row, const Place& place) {
  for (std::size_t n = 0; n < columns_.size(); ++n) {
    const std::string_view cell = row[layout_.columns[n]];
    const char mark = mark_in(cell);
    if (mark == 0) {
      columns_[n].has_hundreds = columns_[n].has_hundreds || without_sign(cell).size() == 3;
      continue;
    }
    if (mark_ != 0 && mark_ != mark) {
      throw InputError(place,
                       fmt::format("column {} holds '{:.40}', but earlier numbers have the decimal mark '{}'. Use "
                                   "one mark, and no thousands separator.",
                                   layout_.columns[n] + 1, cell, mark_));
    }
    mark_ = mark;
    if (columns_[n].line == 0) columns_[n] = {std::string(cell), place.line, columns_[n].has_hundreds};
  }
  if (mark_ != 0 && is_settled(mark_)) return;
  for (const std::string_view cell : row) {
    const char mark = mark_in(cell);
    if (mark != 0 && cells::parse_number(cell) && !may_have_thousands(cell)) is_settled_[mark == ',' ? 1 : 0] = true;
  }
}

void DecimalMarks::require_settled(const std::string& file) const {
  if (mark_ == 0 || is_settled(mark_)) return;
  // Semicolons come from places that write a decimal comma, and a point after the thousands.
  const bool has_semicolons = layout_.separator == ';' && layout_.width > 1;
  const bool is_foreign = is_settled(mark_ == ',' ? '.' : ',') || mark_ == (has_semicolons ? '.' : ',');
  for (std::size_t n = 0; n < columns_.size(); ++n) {
    const Column& column = columns_[n];
    if (column.line == 0 || !(is_foreign || (has_semicolons && column.has_hundreds))) continue;
    throw InputError({file, column.line},
                     fmt::format("column {} holds '{}', where '{}' could be the decimal mark or separate thousands. "
                                 "Save the numbers without a thousands separator, or give one a fourth decimal.",
                                 layout_.columns[n] + 1, column.first_marked, mark_));
  }
}

TotalsCheck::TotalsCheck(const TableLayout& layout, Wanted wanted)
    : is_signal_(wanted == Wanted::columns), sums_(layout.columns.size()) {
  std::vector<bool> is_read(layout.width);
  for (const std::size_t column : layout.columns) is_read[column] = true;
  for (std::size_t column = 0; column < layout.width; ++column) {
    if (!is_read[column]) labels_.push_back({column});
  }
}

bool TotalsCheck::sums_up(std::span<const double> numbers) const {
  constexpr double kRounding = 5e-3;
  const auto are_sums_over = [&](double count) {
    return std::ranges::equal(numbers, sums_, [&](double number, double sum) {
      return std::abs(number - sum / count) <= kRounding * std::abs(number);
    });
  };
  return rows_ > 1 && std::ranges::any_of(numbers, [](double number) { return number != 0; }) &&
         (are_sums_over(1) || are_sums_over(static_cast<double>(rows_)));
}

void TotalsCheck::see(const cells::Cells& row, std::span<const double> numbers, const Place& place) {
  if (labels_.empty()) return;
  for (Labels& labels : labels_) {
    const std::string_view cell = row[labels.column];
    const std::size_t start = cell.find_first_not_of("+-.[");
    if (start < cell.size() && ascii::is_digit(cell[start])) continue;
    const std::string word = column_names::squeezed(cell);
    const std::vector<std::string> words = column_names::words_of(cell);
    const bool breaks_count = labels.column == 0 && labels.all_count && rows_ > 1;
    // A signal's rows come in order, so one that is no time is no sample. A state may be called anything.
    const bool is_total = names_total(word) || (is_signal_ && breaks_count && !cell.empty()) ||
                          ((breaks_count || std::ranges::any_of(words, names_summary)) && sums_up(numbers));
    if (is_total && rows_ > 0 && !labels.starts_with_total) {
      throw InputError(place, fmt::format("this row, with '{:.40}' in column {}, looks like a total of those above. "
                                          "Delete it, or label it as they are.",
                                          cell, labels.column + 1));
    }
    labels.all_count = false;
    if (rows_ == 0) labels.starts_with_total = std::ranges::any_of(words, names_summary);
  }
  for (std::size_t n = 0; n < sums_.size(); ++n) sums_[n] += numbers[n];
  ++rows_;
}

}  // namespace bellman
