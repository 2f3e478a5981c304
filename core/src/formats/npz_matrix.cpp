#include "formats/npz_matrix.hpp"

#include <fmt/format.h>
#include <fmt/ranges.h>

#include <cmath>

#include "bellman/base/errors.hpp"
#include "formats/matrix_market.hpp"
#include "formats/npy.hpp"

namespace bellman::fem {
namespace {

void require_sound_npz(bool holds) {
  if (!holds) throw InputError("its arrays do not fit together. Save the matrix again.");
}

int index_below(double number, double end) {
  require_sound_npz(number >= 0 && number < end && number == std::floor(number));
  return static_cast<int>(number);
}

class ScipyMatrix {
 public:
  explicit ScipyMatrix(const ZipEntries& entries) : entries_(entries), data_(array("data")) {
    const std::vector<double> shape = array("shape").data;
    require_sound_npz(shape.size() == 1 || shape.size() == 2);
    rows_ = shape.size() == 1 ? 1 : index_below(shape[0], kMostRows);
    columns_ = index_below(shape.back(), kMostRows);
  }

  SparseMatrix read() {
    std::string format =
        entries_.at("format.npy").substr(std::max<std::size_t>(entries_.at("format.npy").size(), 12) - 12);
    std::erase(format, '\0');  // it has one byte or four for each letter
    if (format.ends_with("csr") || format.ends_with("csc") || format.ends_with("bsr")) {
      read_compressed(format.ends_with("csc"));
    } else if (format.ends_with("coo")) {
      read_coordinates();
    } else {
      require_sound_npz(format.ends_with("dia"));
      read_diagonals();
    }
    return SparseMatrix::of(rows_, columns_, std::move(found_));
  }

 private:
  Array array(const std::string& name) const {
    require_sound_npz(entries_.contains(name + ".npy"));
    return decode_npy(entries_.at(name + ".npy"));
  }

  void add(double row, double column, double value) {
    found_.push_back({index_below(row, rows_), index_below(column, columns_), value});
  }

  /// Each entry is a block, which is 1 x 1 unless the data have three axes.
  void read_compressed(bool is_by_columns) {
    const std::vector<double> starts = array("indptr").data;
    const std::vector<double> indices = array("indices").data;
    const auto height = static_cast<int>(data_.shape.size() == 3 ? data_.shape[1] : 1);
    const auto width = static_cast<int>(data_.shape.size() == 3 ? data_.shape[2] : 1);
    require_sound_npz(height > 0 && width > 0 && data_.data.size() == indices.size() * height * width &&
                      std::ssize(starts) == (is_by_columns ? columns_ : rows_ / height) + 1 &&
                      std::ranges::is_sorted(starts));
    const double end = static_cast<double>(indices.size()) + 1;
    for (int line = 0; line + 1 < std::ssize(starts); ++line) {
      for (std::int64_t e = index_below(starts[line], end); e < index_below(starts[line + 1], end); ++e) {
        for (int n = 0; n < height * width; ++n) {
          const auto [down, across] = std::div(n, width);
          const double outer = 1.0 * line * height + down;
          const double inner = indices[e] * width + across;
          add(is_by_columns ? inner : outer, is_by_columns ? outer : inner, data_.data[e * height * width + n]);
        }
      }
    }
  }

  void read_coordinates() {
    const std::size_t count = data_.data.size();
    std::vector<double> places = array(entries_.contains("coords.npy") ? "coords" : "row").data;
    if (!entries_.contains("coords.npy")) std::ranges::copy(array("col").data, std::back_inserter(places));
    if (rows_ == 1 && places.size() == count) places.insert(places.begin(), count, 0);
    require_sound_npz(places.size() == 2 * count);
    for (std::size_t e = 0; e < count; ++e) add(places[e], places[count + e], data_.data[e]);
  }

  void read_diagonals() {
    const std::vector<double> offsets = array("offsets").data;
    require_sound_npz(data_.shape.size() == 2 && data_.shape[0] == std::ssize(offsets));
    for (std::size_t n = 0; n < offsets.size(); ++n) {
      for (int column = 0; column < std::min<std::int64_t>(columns_, data_.shape[1]); ++column) {
        if (const double row = column - offsets[n]; row >= 0 && row < rows_)
          add(row, column, data_.data[n * data_.shape[1] + column]);
      }
    }
  }

  const ZipEntries& entries_;
  Array data_;
  int rows_ = 0;
  int columns_ = 0;
  std::vector<SparseMatrix::Entry> found_;
};

}  // namespace

SparseMatrix read_npz_matrix(const ZipEntries& entries, const std::string& name, bool is_demanded) {
  if (entries.contains("format.npy") && entries.contains("data.npy")) {
    if (is_demanded) throw InputError("it holds one sparse matrix, which has no name. Remove the name.");
    return ScipyMatrix(entries).read();
  }
  std::vector<std::string> names;
  for (const auto& [key, bytes] : entries) {
    if (key.ends_with(".npy")) names.push_back(key.substr(0, key.size() - 4));
  }
  if (names.empty())
    throw InputError("this is a workbook or an archive without arrays. Save the table as CSV or .npy.");
  if (!entries.contains(name + ".npy") && (is_demanded || names.size() > 1))
    throw InputError(fmt::format("it holds {:.200}, and no '{}'. Choose one with name = \"...\".",
                                 fmt::format("{}", fmt::join(names, ", ")), name));
  const Array array = decode_npy(entries.at((names.size() > 1 ? name : names[0]) + ".npy"));
  if (array.shape.size() > 2) throw InputError("the array has more than two axes. Save a matrix or a vector.");
  const auto columns = static_cast<int>(array.shape.empty() ? 1 : array.shape.back());
  SparseMatrix matrix{.columns = columns};
  for (std::size_t e = 0; e < array.data.size(); ++e) {
    matrix.add(static_cast<int>(e % columns), array.data[e]);
    if ((e + 1) % columns == 0) matrix.end_row();
  }
  return matrix;
}

}  // namespace bellman::fem
