#include "formats/octave_text.hpp"

#include <fmt/format.h>

#include <cmath>

#include "formats/cells.hpp"
#include "formats/table_rows.hpp"
#include "formats/text_decoder.hpp"

namespace bellman {
namespace {

/// One variable: lines such as  # rows: 2,  and then its numbers.
class OctaveEntry {
 public:
  OctaveEntry(std::string_view name, Place place) : name_(name), place_(std::move(place)) {}

  bool is_text() const { return type_.ends_with("string"); }

  void add(const Line& line) {
    if (is_text()) return;
    if (line.text.starts_with('#')) return add_heading(line.text);
    for (const std::string_view cell : cells::split(line.text, ' ')) {
      const std::optional<double> number = cell == "NA" ? std::nan("") : cells::parse_number(cell);
      if (!number)
        throw InputError({place_.file, line.number}, fmt::format("'{:.40}' is no number. Correct it.", cell));
      numbers_.push_back(*number);
    }
  }

  OctaveMatrix finish() && {
    RowMatrix matrix = type_.ends_with("range") ? range() : has_axes_ ? by_columns() : by_rows();
    return {std::move(name_), std::move(matrix)};
  }

 private:
  void add_heading(std::string_view text) {
    const std::string_view value = cells::trim(text.substr(text.find(':') + 1));
    if (text.starts_with("# rows:")) rows_ = cells::parse_number(value).value_or(-1);
    if (text.starts_with("# columns:")) columns_ = cells::parse_number(value).value_or(-1);
    if (text.starts_with("# nnz:")) entries_ = cells::parse_number(value).value_or(-1);
    if (text.starts_with("# ndims:")) has_axes_ = true;
    if (text.starts_with("# type:")) type_ = value;
    const bool is_real =
        type_.ends_with("matrix") || type_.ends_with("scalar") || type_.ends_with("range") || type_.ends_with("bool");
    const bool is_other = type_.find("complex") != std::string::npos || type_.find("permutation") != std::string::npos;
    if (is_text() || (is_real && !is_other && (!text.starts_with("# ndims:") || value == "2"))) return;
    throw InputError(place_,
                     fmt::format("'{:.40}' has the type '{:.40}', and is no real matrix with two axes. Save the "
                                 "matrices without it, or with save -v7.",
                                 name_, type_));
  }

  void require(bool holds) const {
    if (!holds)
      throw InputError(place_, fmt::format("the numbers of '{:.40}' do not fit its size. Save it again.", name_));
  }

  static bool is_count(double number, double most) {
    return number >= 0 && number <= most && number == std::floor(number);
  }

  RowMatrix zeros(double rows, double columns) const {
    constexpr double kLongestAxis = 1e9;
    require(is_count(rows, kLongestAxis) && is_count(columns, kLongestAxis));
    require_room_for(place_.file, rows * columns);
    return RowMatrix::Zero(static_cast<Eigen::Index>(rows), static_cast<Eigen::Index>(columns));
  }

  /// From its base, limit and increment.
  RowMatrix range() const {
    require(numbers_.size() >= 3 && numbers_[2] != 0);
    RowMatrix row = zeros(1, std::max(0.0, std::floor((numbers_[1] - numbers_[0]) / numbers_[2] * (1 + 1e-15)) + 1));
    for (Eigen::Index n = 0; n < row.size(); ++n) row(0, n) = numbers_[0] + static_cast<double>(n) * numbers_[2];
    return row;
  }

  /// After its two sizes.
  RowMatrix by_columns() const {
    require(numbers_.size() >= 2 && numbers_[0] * numbers_[1] == static_cast<double>(numbers_.size() - 2));
    RowMatrix matrix = zeros(numbers_[0], numbers_[1]);
    for (Eigen::Index n = 0; n < matrix.size(); ++n) matrix(n % matrix.rows(), n / matrix.rows()) = numbers_[n + 2];
    return matrix;
  }

  RowMatrix by_rows() const {
    const auto count = static_cast<double>(numbers_.size());
    if (type_.find("sparse") != std::string::npos) return from_entries();
    const bool is_diagonal = type_.find("diagonal") != std::string::npos;
    require(count == (is_diagonal ? std::min(rows_, columns_) : rows_ * columns_));
    RowMatrix matrix = zeros(rows_, columns_);
    for (Eigen::Index n = 0; n < std::ssize(numbers_); ++n)
      (is_diagonal ? matrix(n, n) : matrix.data()[n]) = numbers_[n];
    return matrix;
  }

  RowMatrix from_entries() const {
    require(static_cast<double>(numbers_.size()) == 3 * entries_);
    RowMatrix matrix = zeros(rows_, columns_);
    for (std::size_t n = 0; n + 2 < numbers_.size(); n += 3) {
      const double row = numbers_[n] - 1;
      const double column = numbers_[n + 1] - 1;
      require(is_count(row, rows_ - 1) && is_count(column, columns_ - 1));
      matrix(static_cast<Eigen::Index>(row), static_cast<Eigen::Index>(column)) += numbers_[n + 2];
    }
    return matrix;
  }

  std::string name_;
  Place place_;
  std::string type_;
  double rows_ = 1;
  double columns_ = 1;
  double entries_ = 0;  // of a sparse matrix
  bool has_axes_ = false;
  std::vector<double> numbers_;
};

}  // namespace

bool is_octave_text(const InputFile& file) {
  const std::string start = file.read(0, 512);
  return start.starts_with('#') && start.find("# name: ") < start.find("\n# type: ") &&
         start.find("\n# type: ") != std::string::npos;
}

std::vector<OctaveMatrix> read_octave_text(const InputFile& file) {
  return in_its_encoding(file, [&](const char* encoding) {
    constexpr std::string_view kName = "# name: ";
    std::vector<OctaveMatrix> matrices;
    std::optional<OctaveEntry> entry;
    const auto finish = [&] {
      if (entry && !entry->is_text()) matrices.push_back(std::move(*entry).finish());
    };
    TextLines lines(file, encoding);
    while (const std::optional<Line> line = lines.next()) {
      if (line->text.starts_with(kName)) {
        finish();
        entry.emplace(cells::trim(line->text.substr(kName.size())), Place{file.name(), line->number});
      } else if (entry) {
        entry->add(*line);
      }
    }
    finish();
    return matrices;
  });
}

}  // namespace bellman
