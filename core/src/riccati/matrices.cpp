#include "bellman/riccati/matrices.hpp"

#include <fmt/format.h>

#include "bellman/base/dense.hpp"
#include "riccati/shared_terms.hpp"

namespace bellman::riccati {
namespace {

/// The problem without its cross term, as (A, B R^-1 B', Q).
RiccatiMap checked_terms(const Matrix& a, const Matrix& b, const Matrix& q, const Matrix& r, const Matrix& n) {
  const Eigen::Index d = a.rows();
  const Eigen::Index m = b.cols();
  const auto fits = [](const Matrix& each, Eigen::Index rows, Eigen::Index columns) {
    return each.rows() == rows && each.cols() == columns && each.size() > 0 && each.allFinite();
  };
  if (!fits(a, d, d) || !fits(b, d, m) || !fits(q, d, d) || !fits(r, m, m) || !fits(n, d, m))
    throw InputError(fmt::format("A and Q must be {0} x {0}, B and N {0} x {1}, R {1} x {1}, and all finite.", d, m));
  if (!dense::cholesky(r)) throw InputError("R must be positive definite.");
  const Matrix direct = dense::solve(r, n.transpose());
  return {a - dense::product(b, direct), dense::product(b, dense::solve(r, b.transpose())),
          q - dense::product(n, direct)};
}

Matrix limit_of(RiccatiMap map) {
  if (!map.settle(kMostDoublings) || !std::isfinite(map.cost.norm()))
    throw NumericalError(
        "the Riccati equation has no solution: a mode that costs and does not decay cannot be steered.");
  return map.cost;
}

Matrix or_zero(const Matrix& n, const Matrix& b) { return n.size() > 0 ? n : Matrix::Zero(b.rows(), b.cols()); }

}  // namespace

Solution continuous(const Matrix& a, const Matrix& b, const Matrix& q, const Matrix& r, const Matrix& n) {
  const RiccatiMap terms = checked_terms(a, b, q, r, or_zero(n, b));
  Matrix hamiltonian(2 * a.rows(), 2 * a.rows());
  hamiltonian << terms.transition, -terms.reach, -terms.cost, -terms.transition.transpose();
  const Matrix p = limit_of(exact_step(hamiltonian, 1 / (hamiltonian.norm() + 1e-300)));
  return {p, dense::solve(r, (dense::product(p, b) + or_zero(n, b)).transpose())};
}

Solution discrete(const Matrix& a, const Matrix& b, const Matrix& q, const Matrix& r, const Matrix& n) {
  const Matrix p = limit_of(checked_terms(a, b, q, r, or_zero(n, b)));
  const Matrix felt = dense::product(b.transpose(), p);
  return {p, dense::solve(r + dense::product(felt, b), dense::product(felt, a) + or_zero(n, b).transpose())};
}

}  // namespace bellman::riccati
