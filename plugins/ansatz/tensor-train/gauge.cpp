#include "gauge.hpp"

#include <Eigen/QR>

namespace bellman::train {
namespace {

/// Replaces a tall matrix by Q, and returns R.
Matrix factor(Matrix& matrix) {
  const Eigen::HouseholderQR<Matrix> qr(matrix);
  matrix = qr.householderQ() * Matrix::Identity(matrix.rows(), matrix.cols());
  return qr.matrixQR().topRows(matrix.cols()).triangularView<Eigen::Upper>();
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
