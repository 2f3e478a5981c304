#pragma once

#include <memory>
#include <string>
#include <vector>

#include "bellman/base/batch.hpp"
#include "bellman/base/matrix_names.hpp"

/// Finite elements: sparse matrices, meshes and reduced models.
namespace bellman::fem {

/// The entries of row i are from starts[i] up to starts[i + 1], in any order.
struct SparseMatrix {
  struct Entry {
    int row;
    int column;
    double value;
  };

  int columns = 0;
  std::vector<int> starts{0};
  std::vector<int> places{};  ///< The entries' columns.
  std::vector<double> values{};
  std::string file{};  ///< That it was read from, if any.
  std::string name{};  ///< Of the variable in that file, if one was asked for.

  /// Entries at one place add up.
  static SparseMatrix of(int rows, int columns, std::vector<Entry> entries);
  static SparseMatrix of(const Matrix& dense);
  static SparseMatrix identity(int size);

  int rows() const { return static_cast<int>(starts.size()) - 1; }
  bool empty() const { return rows() == 0; }
  /// For building it row after row.
  void add(int column, double value) {
    if (value == 0) return;
    places.push_back(column);
    values.push_back(value);
  }
  void end_row() { starts.push_back(static_cast<int>(places.size())); }

  /// Appends the entries, moved by so many rows and columns.
  void list(std::vector<Entry>& entries, int row = 0, int column = 0, double factor = 1) const;
  Matrix dense() const;
  SparseMatrix transposed() const;
  /// Times the diagonal matrix of these factors.
  SparseMatrix with_columns_scaled(const Vector& factors) const;
  /// Times the rows of a dense matrix from `first` on.
  Matrix times(const Matrix& dense, int first = 0) const;
  /// As in "3 x 4, from B.mtx".
  std::string describe() const;
};

SparseMatrix product(const SparseMatrix& a, const SparseMatrix& b);

/// Nodes may be in any order, and a large mesh would then wait for the memory at each entry.
inline void fetch_ahead(const std::vector<int>& places, int entry, ConstBlock x) {
  constexpr int kAhead = 32;
  if (entry + kAhead < std::ssize(places)) __builtin_prefetch(&x[places[entry + kAhead]]);
}

/// y = a x.
inline void multiply(const SparseMatrix& a, ConstBlock x, Block y) {
  for (int i = 0; i < y.size(); ++i) {
    Lanes sum = 0.0;
    for (int e = a.starts[i]; e < a.starts[i + 1]; ++e) {
      fetch_ahead(a.places, e, x);
      sum += a.values[e] * x[a.places[e]];
    }
    y[i] = sum;
  }
}

/// y += factor a' x.
inline void add_transposed(const SparseMatrix& a, double factor, ConstBlock x, Block y) {
  for (int i = 0; i < x.size(); ++i) {
    const Lanes own = factor * x[i];
    for (int e = a.starts[i]; e < a.starts[i + 1]; ++e) {
      fetch_ahead(a.places, e, y);
      y[a.places[e]] += a.values[e] * own;
    }
  }
}

}  // namespace bellman::fem
