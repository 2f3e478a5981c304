#pragma once

// For an ansatz that forms its normal equations from matrices with one row per sample. It links Armadillo.

#define ARMA_WARN_LEVEL 0  // failures are reported by the caller
#include <armadillo>

#include "bellman/approximation/views.hpp"

namespace bellman {

/// Writes eight rows of one column.
inline void put_lanes(arma::mat& matrix, int block, int column, const Lanes& entries) {
  double* const target = matrix.colptr(column) + block * kLanes;
  for (int lane = 0; lane < kLanes; ++lane) target[lane] = entries[lane];
}

/// Sums the equations over runs of about 500 samples, which are long enough for fast matrix products.
/// @param add  add(first, last, matrix, right_side) adds the blocks from `first` up to `last`. Only the lower
///             triangle of the matrix counts.
inline void sum_over_runs(int blocks, Workers& workers, NormalEquations& equations,
                          Task<int, int, arma::mat&, arma::vec&> add) {
  constexpr int kRun = 64;
  const Eigen::Index n = equations.right_side.size();
  Matrix total(n, n + 1);
  workers.sum((blocks + kRun - 1) / kRun, std::span(total.data(), total.size()), [&](int run, std::span<double> sum) {
    arma::mat matrix(sum.data(), n, n, false, true);
    arma::vec right_side(sum.data() + n * n, n, false, true);
    add(run * kRun, std::min(blocks, (run + 1) * kRun), matrix, right_side);
  });
  equations.matrix.triangularView<Eigen::Lower>() += total.leftCols(n);
  equations.right_side += total.col(n);
}

}  // namespace bellman
