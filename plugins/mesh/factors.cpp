#include <Eigen/SparseCholesky>
#include <Eigen/SparseLU>
#include <numeric>

#include "parts.hpp"

namespace bellman::fem {
namespace {

using Sparse = Eigen::SparseMatrix<double>;
using Permutation = Eigen::PermutationMatrix<Eigen::Dynamic, Eigen::Dynamic, int>;

/// With row and column i at places[i].
Sparse in_order(const SparseMatrix& matrix, const std::vector<int>& places) {
  std::vector<SparseMatrix::Entry> entries;
  matrix.list(entries);
  for (SparseMatrix::Entry& entry : entries) entry = {places[entry.row], places[entry.column], entry.value};
  // Turning a matrix over also sorts it.
  const SparseMatrix columns = SparseMatrix::of(matrix.rows(), matrix.columns, std::move(entries)).transposed();
  return Eigen::Map<const Sparse>(matrix.rows(), matrix.columns, std::ssize(columns.values), columns.starts.data(),
                                  columns.places.data(), columns.values.data());
}

std::optional<Factors> symmetric_factors(const Sparse& matrix, const std::vector<int>& places) {
  const Eigen::SimplicialLDLT<Sparse, Eigen::Upper, Eigen::NaturalOrdering<int>> ldlt(matrix);
  if (ldlt.info() != Eigen::Success || !(ldlt.vectorD().minCoeff() > 1e-14 * ldlt.vectorD().maxCoeff()))
    return std::nullopt;
  const Sparse& lower = ldlt.matrixL().nestedExpression();
  const Vector inverse = ldlt.vectorD().cwiseInverse();
  return Factors{places,
                 places,
                 {static_cast<int>(lower.rows()),
                  {lower.outerIndexPtr(), lower.outerIndexPtr() + lower.cols() + 1},
                  {lower.innerIndexPtr(), lower.innerIndexPtr() + lower.nonZeros()},
                  {lower.valuePtr(), lower.valuePtr() + lower.nonZeros()}},
                 {},
                 {inverse.begin(), inverse.end()}};
}

std::optional<Factors> general_factors(const Sparse& matrix, const std::vector<int>& places) {
  constexpr double kPivotThreshold = 0.01;  // a pivot off the diagonal spoils the order
  using Lu = Eigen::SparseLU<Sparse, Eigen::NaturalOrdering<int>>;
  Lu lu;
  lu.isSymmetric(true);
  lu.setPivotThreshold(kPivotThreshold);
  lu.compute(matrix);
  if (lu.info() != Eigen::Success) return std::nullopt;

  const auto size = static_cast<int>(matrix.rows());
  Factors factors{{}, places, {.columns = size}, {}, std::vector<double>(size)};
  for (const int place : places) factors.row_places.push_back(lu.rowsPermutation().indices()[place]);
  std::vector<SparseMatrix::Entry> upper;
  for (int j = 0; j < size; ++j) {
    // A supernode of L also holds the block of U beside it.
    for (Lu::SCMatrix::InnerIterator entry(lu.matrixL().m_mapL, j); entry; ++entry) {
      const auto i = static_cast<int>(entry.index());
      if (i > j) factors.lower.add(i, entry.value());
      if (i == j) factors.inverse_pivots[j] = 1 / entry.value();
      if (i < j) upper.push_back({i, j, entry.value()});
    }
    factors.lower.end_row();
    const auto& rest = lu.matrixU().m_mapU;
    for (int e = rest.outerIndexPtr()[j]; e < rest.outerIndexPtr()[j + 1]; ++e)
      upper.push_back({rest.innerIndexPtr()[e], j, rest.valuePtr()[e]});
  }
  const auto pivots = Eigen::Map<const Vector>(factors.inverse_pivots.data(), size).cwiseAbs();
  if (!(pivots.minCoeff() > 1e-14 * pivots.maxCoeff())) return std::nullopt;
  for (SparseMatrix::Entry& entry : upper) entry.value *= factors.inverse_pivots[entry.row];
  factors.upper = SparseMatrix::of(size, size, std::move(upper));
  return factors;
}

}  // namespace

std::optional<Factors> factorise(const SparseMatrix& matrix) {
  std::vector<int> places(matrix.rows());
  std::iota(places.begin(), places.end(), 0);
  Permutation order;
  Eigen::AMDOrdering<int>()(in_order(matrix, places), order);
  for (int place = 0; place < matrix.rows(); ++place) places[order.indices()[place]] = place;

  const Sparse ordered = in_order(matrix, places);
  if (Sparse(ordered - Sparse(ordered.transpose())).norm() <= 1e-13 * ordered.norm()) {
    if (std::optional<Factors> factors = symmetric_factors(ordered, places)) return factors;
  }
  return general_factors(ordered, places);
}

}  // namespace bellman::fem
