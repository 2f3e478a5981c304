#pragma once

#include <cstddef>

#include "bellman/base/batch.hpp"

namespace bellman::dense {

/// y = a x, for a matrix whose entry (i, j) stands at a[i * row_stride + j * column_stride].
inline void multiply(const double* a, std::ptrdiff_t row_stride, std::ptrdiff_t column_stride, ConstBlock x, Block y) {
  constexpr int kRows = kRegisterLanes;  // eight registers of sums hide the latency of an addition
  int i = 0;
  for (; i + kRows <= y.size(); i += kRows) {
    Lanes sums[kRows] = {};
    for (int j = 0; j < x.size(); ++j) {
      for (int r = 0; r < kRows; ++r) sums[r] += a[(i + r) * row_stride + j * column_stride] * x[j];
    }
    for (int r = 0; r < kRows; ++r) y[i + r] = sums[r];
  }
  for (; i < y.size(); ++i) {
    Lanes sum = 0.0;
    for (int j = 0; j < x.size(); ++j) sum += a[i * row_stride + j * column_stride] * x[j];
    y[i] = sum;
  }
}

using LaneProduct = decltype(&multiply);

}  // namespace bellman::dense
