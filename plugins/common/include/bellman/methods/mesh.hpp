#pragma once

#include "bellman/model/mesh.hpp"

/// Problems on a mesh. A plugin that includes this links `bellman::mesh`.
namespace bellman::fem {

/// M x' = f(t, x, u),  where the problem's dynamics give f.
struct Discretisation {
  SparseMatrix mass{};          ///< M, over all states. None is the identity.
  SparseMatrix linear_part{};   ///< The stiff part of df/dx, which the steps take implicitly. It need not be exact.
  SparseMatrix points{};        ///< A row for each node. Without them, the matrices show which nodes are neighbours.
  SparseMatrix cells{};         ///< A row of nodes for each element, counted from 0 or from 1. Only pictures use them.
  std::vector<Field> fields{};  ///< In the order of the states. None cuts all states into fields of the points' number.
};

/// A matrix as  L D U,  after its rows and columns have moved to these places. Both triangles have a diagonal of ones,
/// which is left out.
struct Factors {
  std::vector<int> row_places;
  std::vector<int> column_places;
  SparseMatrix lower;  ///< Transposed.
  SparseMatrix upper;  ///< None if it is the same.
  std::vector<double> inverse_pivots;
};

/// Replaces x by the solution of the matrix, or of its transpose.
inline void solve(const Factors& factors, bool is_transposed, Block x) {
  const bool is_turned = is_transposed && !factors.upper.empty();
  const SparseMatrix& first = is_turned ? factors.upper : factors.lower;
  const SparseMatrix& second = is_turned || factors.upper.empty() ? factors.lower : factors.upper;
  const std::vector<int>& in = is_turned ? factors.column_places : factors.row_places;
  const std::vector<int>& out = is_turned ? factors.row_places : factors.column_places;
  Scratch scratch;
  const Block y = scratch.take(x.size());
  for (int i = 0; i < x.size(); ++i) {
    fetch_ahead(in, i, y);
    y[in[i]] = x[i];
  }
  for (int j = 0; j < y.size(); ++j) {
    const Lanes own = y[j];
    for (int e = first.starts[j]; e < first.starts[j + 1]; ++e) y[first.places[e]] -= first.values[e] * own;
  }
  for (int i = y.size() - 1; i >= 0; --i) {
    // Four sums hide the latency of an addition. The nearest entries come last, since they wait for the row before.
    Lanes sums[4] = {factors.inverse_pivots[i] * y[i], 0.0, 0.0, 0.0};
    int e = second.starts[i + 1];
    for (; e >= second.starts[i] + 4; e -= 4) {
      for (int n = 0; n < 4; ++n) sums[n] -= second.values[e - 1 - n] * y[second.places[e - 1 - n]];
    }
    Lanes sum = (sums[0] + sums[1]) + (sums[2] + sums[3]);
    for (; e > second.starts[i]; --e) sum -= second.values[e - 1] * y[second.places[e - 1]];
    y[i] = sum;
  }
  for (int i = 0; i < x.size(); ++i) {
    fetch_ahead(out, i, y);
    x[i] = y[out[i]];
  }
}

/// result = a x + b y. It may be either of them.
inline void combine(double a, ConstBlock x, double b, ConstBlock y, Block result) {
  for (int i = 0; i < result.size(); ++i) result[i] = a * x[i] + b * y[i];
}

/// The library is built once, and borrows these from the problem, which is built for each instruction level.
struct Kernels {
  decltype(&fem::solve) solve;
  decltype(&fem::multiply) multiply;
  decltype(&fem::combine) combine;
};

/// For Setup::mesh.
/// @throws OptionError if the sizes do not fit, or are beyond the limit.
std::shared_ptr<const Mesh> make_mesh(int states, Discretisation discretisation,
                                      const Kernels& kernels = {&solve, &multiply, &combine});

/// The same refusal of the size, before anything of that size is made.
void require_room_for_mesh(double states);

}  // namespace bellman::fem
