#include "gauge.hpp"

#include <Eigen/Householder>

#include "bellman/base/dense.hpp"

namespace bellman::train {

// Eigen's blocked QR gains nothing at these sizes, and is slow to compile.
Matrix factor(Matrix& matrix) {
  Matrix packed = matrix;  // R, and below it the reflections
  Vector taus(matrix.cols());
  const auto reflect = [&](Eigen::Index k, Matrix& target, Eigen::Index first) {
    const auto v = packed.col(k).tail(packed.rows() - k - 1);
    for (Eigen::Index j = first; j < target.cols(); ++j) {
      const double share = taus[k] * (target(k, j) + v.dot(target.col(j).tail(v.size())));
      target(k, j) -= share;
      target.col(j).tail(v.size()) -= share * v;
    }
  };
  for (Eigen::Index k = 0; k < taus.size(); ++k) {
    double diagonal = 0;
    packed.col(k).tail(packed.rows() - k).makeHouseholderInPlace(taus[k], diagonal);
    packed(k, k) = diagonal;
    reflect(k, packed, k + 1);
  }
  matrix.setIdentity();
  for (Eigen::Index k = taus.size() - 1; k >= 0; --k) reflect(k, matrix, k);
  return packed.topRows(taus.size()).triangularView<Eigen::Upper>();
}

SortedBond sorted_bond(const Matrix& left_gram, const Matrix& right_gram, double share) {
  const dense::Spectrum left = dense::symmetric_spectrum(left_gram);
  const Vector roots = left.values.cwiseMax(1e-14 * left.values[0] + 1e-300).cwiseSqrt();
  const Matrix root = left.vectors * roots.asDiagonal();
  const dense::Spectrum squares =
      dense::symmetric_spectrum(dense::product(root.transpose(), dense::product(right_gram, root)));
  return {dense::product(left.vectors * roots.cwiseInverse().asDiagonal(), squares.vectors),
          dense::product(root, squares.vectors),
          std::max<int>(1, (squares.values.array() > square(share) * squares.values[0]).count())};
}

void orthogonalise(const Shape& shape, Vector& parameters, int i, Towards neighbour) {
  if (neighbour == Towards::right) {
    Matrix q = tall(shape[i], parameters);
    const Matrix r = factor(q);
    tall(shape[i], parameters) = q;
    wide(shape[i + 1], parameters) = r.lazyProduct(wide(shape[i + 1], parameters)).eval();
  } else {
    Matrix q = wide(shape[i], parameters).transpose();
    const Matrix r = factor(q);
    wide(shape[i], parameters) = q.transpose();
    tall(shape[i - 1], parameters) = tall(shape[i - 1], parameters).lazyProduct(r.transpose()).eval();
  }
}

}  // namespace bellman::train
