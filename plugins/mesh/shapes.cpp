#include <numbers>

#include "bellman/base/dense.hpp"
#include "parts.hpp"

namespace bellman::fem {
namespace {

int shapes_for(int dimension, Eigen::Index nodes) {
  return static_cast<int>(std::min<Eigen::Index>(nodes, dimension == 1 ? 48 : dimension == 2 ? 96 : 128));
}

/// The graph Laplacian of the couplings within fields of this size.
std::vector<SparseMatrix::Entry> laplacian_of(const SparseMatrix& matrix, const std::vector<Field>& fields, int nodes) {
  std::vector<SparseMatrix::Entry> entries;
  for (const Field& field : fields) {
    for (int i = 0; !matrix.empty() && field.size == nodes && i < nodes; ++i) {
      for (int e = matrix.starts[field.first + i]; e < matrix.starts[field.first + i + 1]; ++e) {
        const int j = matrix.places[e] - field.first;
        const double half = std::abs(matrix.values[e]) / 2;
        if (j != i && j >= 0 && j < nodes)
          entries.insert(entries.end(), {{i, i, half}, {j, j, half}, {i, j, -half}, {j, i, -half}});
      }
    }
  }
  return entries;
}

Vector lumped_masses(const Discretisation& given, int nodes) {
  const int first = std::ranges::find(given.fields, nodes, &Field::size)->first;
  Vector masses = Vector::Constant(nodes, given.mass.empty() ? 1 : 0);
  for (int i = 0; !given.mass.empty() && i < nodes; ++i) {
    for (int e = given.mass.starts[first + i]; e < given.mass.starts[first + i + 1]; ++e)
      masses[i] += std::abs(given.mass.values[e]);
  }
  return masses;
}

Matrix solved_columns(const Factors& factors, Matrix columns, const Kernels& kernels) {
  for (int first = 0; first < columns.cols(); first += kLanes) {
    const int used = std::min<int>(kLanes, static_cast<int>(columns.cols()) - first);
    Scratch scratch;
    const Block x = scratch.zeros(static_cast<int>(columns.rows()));
    auto lanes = Matrix::Map(&x[0][0], kLanes, x.size()).topRows(used);
    lanes = columns.middleCols(first, used).transpose();
    kernels.solve(factors, false, x);
    columns.middleCols(first, used) = lanes.transpose();
  }
  return columns;
}

}  // namespace

Shapes cosines_over(const Matrix& points) {
  const Vector low = points.colwise().minCoeff();
  const Vector sides = points.colwise().maxCoeff().transpose() - low;
  const auto dimension = static_cast<int>(points.cols());
  const int count = shapes_for(dimension, points.rows());
  struct Waves {
    double number;
    std::array<int, 3> along;
  };
  std::vector<Waves> all{{0, {}}};
  for (int axis = 0; axis < dimension; ++axis) {
    for (std::size_t n = 0, known = all.size(); n < known * (count - 1); ++n) {
      Waves more = all[n % known];
      more.along.at(axis) = static_cast<int>(1 + n / known);
      more.number = std::hypot(more.number, more.along.at(axis) * sides.maxCoeff() / sides[axis]);
      all.push_back(more);
    }
    std::ranges::stable_sort(all, {}, &Waves::number);
    all.resize(count);
  }

  Shapes shapes{RowMatrix::Ones(points.rows(), count),
                Vector::NullaryExpr(count, [&](Eigen::Index k) { return all[k].number; }), dimension};
  std::vector<double> cosines(count + 1, 1);
  for (Eigen::Index i = 0; i < points.rows(); ++i) {
    for (int axis = 0; axis < dimension; ++axis) {
      cosines[1] = std::cos(std::numbers::pi * (points(i, axis) - low[axis]) / sides[axis]);
      for (int k = 2; k < count; ++k) cosines[k] = 2 * cosines[1] * cosines[k - 1] - cosines[k - 2];
      for (int k = 0; k < count; ++k) shapes.values(i, k) *= cosines[all[k].along.at(axis)];
    }
  }
  return shapes;
}

/// Inverse iteration on a subspace, which finds the modes well enough to draw with.
Shapes modes_of_couplings(const Discretisation& given, int nodes, const Kernels& kernels) {
  constexpr int kIterations = 6;
  std::vector<SparseMatrix::Entry> entries = laplacian_of(given.linear_part, given.fields, nodes);
  if (entries.empty()) entries = laplacian_of(given.mass, given.fields, nodes);
  const Vector masses = lumped_masses(given, nodes);
  double trace = 0;
  for (const SparseMatrix::Entry& entry : entries) trace += std::max(entry.value, 0.0);
  const double shift = trace > 0 ? trace / masses.sum() / nodes : 1;
  for (int i = 0; i < nodes; ++i) entries.push_back({i, i, shift * masses[i]});
  const std::optional<Factors> factors = factorise(SparseMatrix::of(nodes, nodes, std::move(entries)));
  if (!factors) throw OptionError("points", "the matrices do not show which nodes are neighbours. Give the points.");

  Random random(0);
  const int count = shapes_for(2, nodes);
  Matrix modes = Matrix::NullaryExpr(nodes, std::min(nodes, count + 2 * kLanes), [&] { return random.uniform(-1, 1); });
  Vector rates;
  for (int n = 0; n < kIterations; ++n) {
    const Matrix loads = masses.asDiagonal() * modes;
    modes = solved_columns(*factors, loads, kernels);
    const Matrix rows = modes.transpose();
    // Orthonormal in the shifted Laplacian, and then orthogonal in the masses.
    const Matrix energies = dense::product(rows, loads);
    const dense::Spectrum energy = dense::symmetric_spectrum((energies + energies.transpose()) / 2);
    const Matrix whitening =
        energy.vectors * energy.values.cwiseMax(1e-14 * energy.values[0]).cwiseSqrt().cwiseInverse().asDiagonal();
    const Matrix gram = dense::product(whitening.transpose(),
                                       dense::product(dense::product(rows, masses.asDiagonal() * modes), whitening));
    const dense::Spectrum ritz = dense::symmetric_spectrum((gram + gram.transpose()) / 2);
    rates = ritz.values.cwiseMax(1e-14 * ritz.values[0]).cwiseInverse();
    modes = dense::product(modes, dense::product(whitening, ritz.vectors) * rates.cwiseSqrt().asDiagonal());
  }

  rates = (rates.head(count).array() - shift).max(0);
  const auto first = std::ranges::find_if(rates, [&](double rate) { return rate > 1e-6 * shift; });
  Shapes shapes{modes.leftCols(count), (rates / (first != rates.end() ? *first : 1)).cwiseSqrt()};
  // The number of modes grows with the wave number to the power of the dimension.
  const double growth = shapes.wave_numbers[count / 2] / shapes.wave_numbers[count / 8];
  if (growth > 1 && std::isfinite(growth))
    shapes.dimension = static_cast<int>(std::clamp(std::round(std::log(4) / std::log(growth)), 1.0, 3.0));
  return shapes;
}

}  // namespace bellman::fem
