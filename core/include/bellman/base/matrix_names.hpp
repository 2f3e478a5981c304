#pragma once

/// The names of the matrices, for a header that need not read Eigen.
namespace Eigen {  // NOLINT(readability-identifier-naming)
template <class Scalar, int kRows, int kColumns, int kOptions, int kMostRows, int kMostColumns> class Matrix;
}

namespace bellman {

using Matrix = Eigen::Matrix<double, -1, -1, 0, -1, -1>;
using RowMatrix = Eigen::Matrix<double, -1, -1, 1, -1, -1>;
using Vector = Eigen::Matrix<double, -1, 1, 0, -1, 1>;

}  // namespace bellman
