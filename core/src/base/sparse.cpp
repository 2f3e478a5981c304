#include "bellman/base/sparse.hpp"

#include <fmt/format.h>

#include <filesystem>
#include <numeric>

#include "bellman/base/matrix.hpp"

namespace bellman::fem {
namespace {

/// Adds up the entries of one row after the other.
class RowSums {
 public:
  explicit RowSums(int columns) : result_{.columns = columns}, sums_(columns), is_used_(columns) {}

  void add(int column, double value) {
    if (is_used_[column] == 0) used_.push_back(column);
    is_used_[column] = 1;
    sums_[column] += value;
  }
  void end_row() {
    for (const int column : used_) {
      result_.add(column, std::exchange(sums_[column], 0.0));
      is_used_[column] = 0;
    }
    used_.clear();
    result_.end_row();
  }
  SparseMatrix take() { return std::move(result_); }

 private:
  SparseMatrix result_;
  std::vector<double> sums_;
  std::vector<char> is_used_;
  std::vector<int> used_;
};

}  // namespace

SparseMatrix SparseMatrix::of(int rows, int columns, std::vector<Entry> entries) {
  std::vector<std::size_t> ends(rows + 1);
  for (const Entry& entry : entries) ++ends[entry.row + 1];
  std::partial_sum(ends.begin(), ends.end(), ends.begin());
  std::vector<Entry> sorted(entries.size());
  for (const Entry& entry : entries) sorted[ends[entry.row]++] = entry;
  entries = {};
  RowSums sums(columns);
  for (std::size_t row = 0, e = 0; row + 1 < ends.size(); ++row) {
    for (; e < ends[row]; ++e) sums.add(sorted[e].column, sorted[e].value);
    sums.end_row();
  }
  return sums.take();
}

SparseMatrix SparseMatrix::of(const Matrix& dense) {
  SparseMatrix result{.columns = static_cast<int>(dense.cols())};
  for (int i = 0; i < dense.rows(); ++i) {
    for (int j = 0; j < dense.cols(); ++j) result.add(j, dense(i, j));
    result.end_row();
  }
  return result;
}

SparseMatrix SparseMatrix::identity(int size) {
  SparseMatrix result{.columns = size};
  for (int i = 0; i < size; ++i) {
    result.add(i, 1);
    result.end_row();
  }
  return result;
}

void SparseMatrix::list(std::vector<Entry>& entries, int row, int column, double factor) const {
  for (int i = 0; i < rows(); ++i) {
    for (int e = starts[i]; e < starts[i + 1]; ++e)
      entries.push_back({row + i, column + places[e], factor * values[e]});
  }
}

Matrix SparseMatrix::dense() const {
  Matrix result = Matrix::Zero(rows(), columns);
  for (int i = 0; i < rows(); ++i) {
    for (int e = starts[i]; e < starts[i + 1]; ++e) result(i, places[e]) = values[e];
  }
  return result;
}

SparseMatrix SparseMatrix::transposed() const {
  std::vector<Entry> entries;
  list(entries);
  for (Entry& entry : entries) std::swap(entry.row, entry.column);
  SparseMatrix result = of(columns, rows(), std::move(entries));
  return result;
}

SparseMatrix SparseMatrix::with_columns_scaled(const Vector& factors) const {
  SparseMatrix result = *this;
  for (std::size_t e = 0; e < values.size(); ++e) result.values[e] *= factors[places[e]];
  return result;
}

Matrix SparseMatrix::times(const Matrix& dense, int first) const {
  const RowMatrix part = dense.middleRows(first, columns);
  RowMatrix result = RowMatrix::Zero(rows(), dense.cols());
  for (int i = 0; i < rows(); ++i) {
    for (int e = starts[i]; e < starts[i + 1]; ++e) result.row(i) += values[e] * part.row(places[e]);
  }
  return result;
}

std::string SparseMatrix::describe() const {
  return fmt::format("{} x {}{}", rows(), columns,
                     file.empty() ? "" : ", from " + std::filesystem::path(file).filename().string());
}

SparseMatrix product(const SparseMatrix& a, const SparseMatrix& b) {
  RowSums sums(b.columns);
  for (int i = 0; i < a.rows(); ++i) {
    for (int e = a.starts[i]; e < a.starts[i + 1]; ++e) {
      for (int f = b.starts[a.places[e]]; f < b.starts[a.places[e] + 1]; ++f)
        sums.add(b.places[f], a.values[e] * b.values[f]);
    }
    sums.end_row();
  }
  return sums.take();
}

}  // namespace bellman::fem
