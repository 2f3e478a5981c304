#pragma once

#include <complex>
#include <optional>
#include <vector>

#include "bellman/base/matrix.hpp"

/// Large dense factorisations, from LAPACK. They throw a NumericalError where it gives up.
namespace bellman::dense {

Matrix product(const Matrix& a, const Matrix& b);
/// a^-1 b.
Matrix solve(const Matrix& a, const Matrix& b);
/// The least-squares solution of least norm.
Matrix pseudo_solve(const Matrix& a, const Matrix& b);
Matrix exponential(const Matrix& a);
std::vector<std::complex<double>> eigenvalues(const Matrix& a);

/// The lower triangular l with a = l l', if a is positive definite.
std::optional<Matrix> cholesky(const Matrix& a);

struct Spectrum {
  Vector values;   ///< Largest first.
  Matrix vectors;  ///< In columns, each with its largest entry positive.
};
Spectrum symmetric_spectrum(const Matrix& a);

/// Row i of lower * upper is row order[i] of the matrix. The diagonal of `lower` is 1.
struct LuFactors {
  Matrix lower;
  Matrix upper;
  std::vector<int> order;
};
LuFactors lu(const Matrix& a);

}  // namespace bellman::dense
