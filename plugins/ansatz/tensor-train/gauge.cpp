#include "gauge.hpp"

#include <Eigen/Householder>

namespace bellman::train {
namespace {

/// Replaces a tall matrix by Q, and returns R. Eigen's blocked QR gains nothing at these sizes, and is slow to compile.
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

}  // namespace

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
