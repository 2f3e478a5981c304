#include "bellman/base/dense.hpp"

#define ARMA_WARN_LEVEL 0  // failures are reported by the caller
#include <armadillo>
#include <string>

#include "bellman/base/errors.hpp"

namespace bellman::dense {
namespace {

arma::mat to_arma(const Matrix& a) {
  if (!a.allFinite()) throw NumericalError("a matrix to factorise holds a number that is not finite");
  return {a.data(), static_cast<arma::uword>(a.rows()), static_cast<arma::uword>(a.cols())};
}

Matrix to_eigen(const arma::mat& a) {
  return Eigen::Map<const Matrix>(a.memptr(), static_cast<Eigen::Index>(a.n_rows), static_cast<Eigen::Index>(a.n_cols));
}

void require(bool succeeded, const std::string& what) {
  if (!succeeded) throw NumericalError(what + " failed");
}

}  // namespace

Matrix solve(const Matrix& a, const Matrix& b) {
  arma::mat x;
  require(arma::solve(x, to_arma(a), to_arma(b), arma::solve_opts::fast + arma::solve_opts::no_approx),
          "solving with a singular matrix");
  return to_eigen(x);
}

Matrix pseudo_solve(const Matrix& a, const Matrix& b) {
  arma::mat inverse;
  require(arma::pinv(inverse, to_arma(a)), "a singular value decomposition");
  return to_eigen(inverse * to_arma(b));
}

Matrix product(const Matrix& a, const Matrix& b) { return to_eigen(to_arma(a) * to_arma(b)); }

// Armadillo 11 scales too little for a large norm, so it gets a small one and the squaring is done here.
Matrix exponential(const Matrix& a) {
  const arma::mat full = to_arma(a);
  const int squarings = std::max(0, std::ilogb(arma::norm(full, "inf") + 1e-300) + 3);
  arma::mat result;
  require(arma::expmat(result, std::ldexp(1.0, -squarings) * full), "a matrix exponential");
  for (int i = 0; i < squarings; ++i) result = result * result;
  return to_eigen(result);
}

std::vector<std::complex<double>> eigenvalues(const Matrix& a) {
  arma::cx_vec values;
  require(arma::eig_gen(values, to_arma(a)), "an eigenvalue decomposition");
  return {values.begin(), values.end()};
}

std::optional<Matrix> cholesky(const Matrix& a) {
  arma::mat lower;
  if (!arma::chol(lower, arma::symmatl(to_arma(a)), "lower")) return std::nullopt;
  return to_eigen(lower);
}

Spectrum symmetric_spectrum(const Matrix& a) {
  arma::vec values;
  arma::mat vectors;
  require(arma::eig_sym(values, vectors, arma::symmatl(to_arma(a))), "an eigenvalue decomposition");
  Spectrum spectrum{to_eigen(values).reverse(), to_eigen(vectors).rowwise().reverse()};
  for (auto vector : spectrum.vectors.colwise()) {
    if (vector.maxCoeff() < -vector.minCoeff()) vector = -vector;
  }
  return spectrum;
}

LuFactors lu(const Matrix& a) {
  arma::mat lower;
  arma::mat upper;
  arma::mat permutation;
  require(arma::lu(lower, upper, permutation, to_arma(a)) && arma::all(upper.diag() != 0), "an LU decomposition");
  LuFactors factors{to_eigen(lower), to_eigen(upper), {}};
  for (arma::uword i = 0; i < permutation.n_rows; ++i) {
    factors.order.push_back(static_cast<int>(permutation.row(i).index_max()));
  }
  return factors;
}

}  // namespace bellman::dense
