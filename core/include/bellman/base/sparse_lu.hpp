#pragma once

#include <vector>

#include "bellman/base/batch.hpp"
#include "bellman/base/dense.hpp"

namespace bellman {

/// Solves with one matrix for a block of right sides. Only the non-zeros of its factors are kept, so a banded
/// matrix costs its band.
class SparseLu {
 public:
  explicit SparseLu(const Matrix& matrix) {
    const dense::LuFactors factors = dense::lu(matrix);
    order_ = factors.order;
    const auto n = static_cast<int>(matrix.rows());
    for (int i = 0; i < n; ++i) {
      const double pivot = factors.upper(i, i);
      inverse_pivots_.push_back(1 / pivot);
      // The entry next to the diagonal comes last: it alone waits for the row before.
      for (int j = 0; j < i; ++j) lower_.add(j, factors.lower(i, j));
      for (int j = n - 1; j > i; --j) upper_.add(j, factors.upper(i, j) / pivot);
      lower_.end_row();
      upper_.end_row();
    }
  }

  /// x = matrix^-1 b. They do not overlap.
  void solve(ConstBlock b, Block x) const {
    for (int i = 0; i < x.size(); ++i) x[i] = lower_.subtract_row(i, b[order_[i]], x);
    for (int i = x.size() - 1; i >= 0; --i) x[i] = upper_.subtract_row(i, inverse_pivots_[i] * x[i], x);
  }

 private:
  struct Rows {
    std::vector<int> starts{0};
    std::vector<int> columns;
    std::vector<double> values;

    void add(int column, double value) {
      if (value == 0) return;
      columns.push_back(column);
      values.push_back(value);
    }
    void end_row() { starts.push_back(static_cast<int>(columns.size())); }
    Lanes subtract_row(int i, Lanes sum, ConstBlock x) const {
      for (int e = starts[i]; e < starts[i + 1]; ++e) sum -= values[e] * x[columns[e]];
      return sum;
    }
  };

  Rows lower_;
  Rows upper_;
  std::vector<double> inverse_pivots_;
  std::vector<int> order_;
};

}  // namespace bellman
