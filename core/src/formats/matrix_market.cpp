#include "formats/matrix_market.hpp"

#include <fmt/format.h>

#include <charconv>
#include <cmath>

#include "bellman/base/errors.hpp"
#include "bellman/base/text.hpp"

namespace bellman::fem {
namespace {

class MarketReader {
 public:
  MarketReader(std::string_view text, const std::string& file) : rest_(text), place_{file} {}

  SparseMatrix read() {
    read_banner();
    if (!next_numbers(is_array_ ? 2 : 3)) refuse("the line with the sizes is missing. Save the matrix again.");
    rows_ = whole(numbers_[0], 1, kMostRows, "the number of rows");
    columns_ = whole(numbers_[1], 1, kMostRows, "the number of columns");
    if (mirror_ != 0 && rows_ != columns_)
      refuse("a symmetric matrix must be square. Correct the sizes, or write general.");
    if (is_array_) {
      read_array();
    } else {
      read_coordinates(whole(numbers_[2], 0, 2e9, "the number of entries"));
    }
    if (next_line()) refuse("there are more entries than the sizes announce. Correct them.");
    return SparseMatrix::of(rows_, columns_, std::move(entries_));
  }

 private:
  [[noreturn]] void refuse(const std::string& message) const { throw InputError(place_, message); }

  std::string_view take_line() {
    const std::string_view line = rest_.substr(0, rest_.find('\n'));
    rest_.remove_prefix(std::min(rest_.size(), line.size() + 1));
    ++place_.line;
    return line;
  }

  std::string_view take_word() {
    while (!line_.empty() && ascii::is_space(line_[0])) line_.remove_prefix(1);
    const std::string_view word = line_.substr(0, std::ranges::find_if(line_, ascii::is_space) - line_.begin());
    line_.remove_prefix(word.size());
    return word;
  }

  /// Passes over comments and empty lines.
  bool next_line() {
    while (!rest_.empty()) {
      line_ = take_line();
      const std::size_t start = line_.find_first_not_of(" \t\r");
      if (start != std::string_view::npos && line_[start] != '%') return true;
    }
    return false;
  }

  bool next_numbers(int count) {
    if (!next_line()) return false;
    for (int n = 0; n < count; ++n) {
      std::string word(take_word());
      if (word.empty()) refuse(fmt::format("this line needs {} numbers. Correct it.", count));
      std::ranges::replace_if(
          word, [](char letter) { return letter == 'D' || letter == 'd'; }, 'e');  // Fortran
      const auto [end, error] =
          std::from_chars(word.data() + (word[0] == '+' ? 1 : 0), word.data() + word.size(), numbers_[n]);
      if (error != std::errc() || end != word.data() + word.size() || !std::isfinite(numbers_[n]))
        refuse(fmt::format("'{:.30}' is no finite number. Correct it.", word));
    }
    if (!take_word().empty())
      refuse(fmt::format("this line has more than {} number{}. Correct it.", count, count > 1 ? "s" : ""));
    return true;
  }

  int whole(double number, double low, double high, std::string_view what) const {
    if (number != std::floor(number) || number < low || number > high)
      refuse(fmt::format("{} is {}, and must be a whole number from {} to {}. Correct it.", what, number, low, high));
    return static_cast<int>(number);
  }

  void read_banner() {
    line_ = take_line();
    std::array<std::string, 5> words;
    for (std::string& word : words) word = ascii::lower_case(take_word());
    const auto& [mark, object, form, field, symmetry] = words;
    is_array_ = form == "array";
    is_pattern_ = field == "pattern";
    mirror_ = symmetry == "symmetric" || symmetry == "hermitian" ? 1 : symmetry == "skew-symmetric" ? -1 : 0;
    if (field == "complex") refuse("the matrix is complex. Save a real one.");
    if (object != "matrix" || (!is_array_ && form != "coordinate") || (mirror_ == 0 && symmetry != "general") ||
        (field != "real" && field != "double" && field != "integer" && (is_array_ || !is_pattern_)))
      refuse("this line must read like: %%MatrixMarket matrix coordinate real general. Correct it.");
  }

  void add(int row, int column, double value) {
    entries_.push_back({row, column, value});
    if (row != column && mirror_ != 0) entries_.push_back({column, row, mirror_ * value});
  }

  void require_entry(int count) {
    if (!next_numbers(count)) refuse("the file ends before all its entries. Save it again.");
  }

  void read_array() {
    for (int column = 0; column < columns_; ++column) {
      for (int row = mirror_ == 0 ? 0 : column + (mirror_ < 0 ? 1 : 0); row < rows_; ++row) {
        require_entry(1);
        add(row, column, numbers_[0]);
      }
    }
  }

  void read_coordinates(int count) {
    int side = 0;
    for (int n = 0; n < count; ++n) {
      require_entry(is_pattern_ ? 2 : 3);
      const int row = whole(numbers_[0], 1, rows_, "the row");
      const int column = whole(numbers_[1], 1, columns_, "the column");
      if (mirror_ != 0 && side * (row - column) < 0)
        refuse(
            "a symmetric file holds one triangle, and this one has entries in both. Write general in the first line.");
      if (row != column) side = row > column ? 1 : -1;
      add(row - 1, column - 1, is_pattern_ ? 1 : numbers_[2]);
    }
  }

  std::string_view rest_;
  std::string_view line_;
  Place place_;
  std::array<double, 3> numbers_{};
  bool is_array_ = false;
  bool is_pattern_ = false;
  int mirror_ = 0;  // the factor of an entry's mirror image
  int rows_ = 0;
  int columns_ = 0;
  std::vector<SparseMatrix::Entry> entries_;
};

}  // namespace

SparseMatrix read_matrix_market(std::string_view text, const std::string& file) {
  return MarketReader(text, file).read();
}

}  // namespace bellman::fem
