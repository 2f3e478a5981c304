#include <algorithm>

#include "bellman/approximation/coordinates.hpp"
#include "bellman/base/dense.hpp"
#include "bellman/base/workers.hpp"
#include "bellman/model/modes.hpp"
#include "bellman/riccati/values.hpp"

namespace bellman {
namespace {

/// The states themselves, with each one's domain stretched to [-2, 2]. All choices start from these.
struct Scaling {
  explicit Scaling(const learning::InputSpace& inputs) : factors(inputs.size()), centre(inputs.size()) {
    for (int i = 0; i < inputs.size(); ++i) {
      factors[i] = Coordinates::kRadius / inputs.range(i).radius();
      centre[i] = inputs.range(i).middle();
    }
  }

  Vector factors;
  Vector centre;
};

/// n_k in  z_k = sum of q_i x_i mode_k(s_i) / n_k.  With 2 for a constant and 1.2 for a cosine in each direction, the
/// modes of a state within the domain just about stay within [-2, 2].
double mode_scale(const Grid& grid, const Mode& mode) {
  const auto along = [](int k) { return k == 0 ? 2 : 1.2; };
  return along(mode.first) * (grid.is_square() ? along(mode.second) : 1);
}

Matrix cosine_modes(const Grid& grid, const std::vector<Mode>& modes) {
  const Matrix values = mode_values(grid, modes);
  return Matrix::NullaryExpr(values.cols(), values.rows(), [&](Eigen::Index k, Eigen::Index i) {
    return grid.weights[i] * values(i, k) / mode_scale(grid, modes[k]);
  });
}

/// The first modes, summed up again at the centres of as many cells; then the other modes. A reaction acts point by
/// point, so it couples all modes but only neighbouring cells. 0.9 leaves room for the overshoot of the series.
/// On a square there are `cells` along each side, and they are taken back and forth, row by row.
Matrix cells_and_modes(const Grid& grid, int cells, int size) {
  std::vector<Mode> modes = smoothest_modes(grid, static_cast<int>(grid.nodes.size()));
  const auto others = std::stable_partition(
      modes.begin(), modes.end(), [&](const Mode& mode) { return mode.first < cells && mode.second < cells; });
  const auto count = static_cast<int>(others - modes.begin());
  modes.resize(size);
  const auto centre = [&](int j) { return (2.0 * j + 1) / cells - 1; };
  const auto along = [](int k) { return k == 0 ? 1 : 1.2; };
  const Matrix series = Matrix::NullaryExpr(count, count, [&](Eigen::Index cell, Eigen::Index k) {
    const int row = static_cast<int>(cell) / cells;
    const int column = static_cast<int>(cell) % cells;
    return 0.9 * along(modes[k].first) * along(modes[k].second) *
           modes[k].at(centre(row % 2 == 0 ? column : cells - 1 - column), centre(row));
  });
  Matrix map = cosine_modes(grid, modes);
  map.topRows(count) = dense::product(series, map.topRows(count));
  return map;
}

/// The quadratic part of the LQR value at t = 0, in the scaled states.
Matrix riccati_matrix(const learning::InputSpace& inputs, const Scaling& scaled) {
  const System& system = *inputs.source();
  const Vector unscale = scaled.factors.cwiseInverse();
  return unscale.asDiagonal() *
         riccati_values(system, system.time().stride)[0].topLeftCorner(inputs.size(), inputs.size()) *
         unscale.asDiagonal();
}

/// A permutation that chains the states: each is followed by the one that the value couples most strongly to it and
/// to the few before. A rank has to carry every coupling that crosses its bond.
Matrix chained_states(const Matrix& value) {
  const Eigen::Index d = value.rows();
  const Vector scale = (value.diagonal().cwiseAbs().array() + 1e-300).rsqrt();
  const Matrix coupling = scale.asDiagonal() * value.cwiseAbs() * scale.asDiagonal();
  Matrix permutation = Matrix::Zero(d, d);
  Vector pull = Vector::Zero(d);
  Eigen::Index next = 0;
  for (Eigen::Index place = 0; place < d; ++place) {
    permutation(place, next) = 1;
    pull = 0.5 * pull + coupling.col(next);
    pull[next] = -kInfinity;
    const double strongest = pull.maxCoeff();
    next = 0;
    while (next + 1 < d && pull[next] < strongest * (1 - 1e-6)) ++next;  // rounding must not break a tie
  }
  return permutation;
}

/// One sample per column, in the scaled states.
Matrix scaled_samples(const Batch& samples, const Scaling& scaled) {
  constexpr int kEnough = 20000;
  const int count = std::clamp(kEnough - samples.first(), 0, samples.count());
  return Matrix::NullaryExpr(samples.width(), count, [&](Eigen::Index i, Eigen::Index s) {
    return scaled.factors[i] * (samples.at(static_cast<int>(s), static_cast<int>(i)) - scaled.centre[i]);
  });
}

/// The first eigenvectors as rows, largest eigenvalue first.
Matrix eigenvector_rows(const Matrix& symmetric, int size) {
  return dense::symmetric_spectrum(symmetric).vectors.leftCols(size).transpose();
}

/// One factor for all brings the samples within [-2, 2].
Matrix within_box(const Matrix& rows, const Matrix& samples, Workers& workers) {
  double reach = samples.size() > 0 ? dense::product(rows, samples).cwiseAbs().maxCoeff() : 0;
  workers.take_largest({&reach, 1});
  return rows * (reach > 0 ? Coordinates::kRadius / reach : 1);
}

Matrix second_moments(const Matrix& columns, Workers& workers) {
  Matrix moments = dense::product(columns, columns.transpose());
  workers.add_up({moments.data(), static_cast<std::size_t>(moments.size())});
  return moments;
}

}  // namespace

void CoordinateChoice::options(Options& options) {
  options.add("coordinates", name_, "the variables that the ansatz works in")
      .one_of({"auto", "grid", "chained", "cosine", "cells", "principal", "riccati", "active", "balanced"});
  options
      .add("cells", cells_, "how many cells the coordinates of that name have; auto is 8, or 4 along a square's side")
      .range(1, 64);
  if (size_ == Size::may_be_fewer) {
    options.add("modes", modes_, "how many coordinates it keeps; auto is all, or 40 for over 64 smooth states")
        .at_least(1);
  }
}

void CoordinateChoice::prepare(const learning::InputSpace& inputs) {
  constexpr int kMostKeptWhole = 64;
  constexpr int kUsualModes = 40;
  const Grid grid = inputs.grid();
  const int d = inputs.size();
  if (name_ == "auto" && inputs.is_smooth()) name_ = "cells";
  if (name_ == "auto")
    name_ = inputs.source() != nullptr && inputs.source()->dynamics().has_dynamics() ? "chained" : "grid";
  if (name_ == "chained" || name_ == "riccati" || name_ == "active" || name_ == "balanced") {
    if (inputs.source() == nullptr)
      throw OptionError(
          "coordinates",
          name_ + " comes from the value of LQR, and this fit is not in the states. Choose grid or principal.");
    inputs.source()->require_dynamics(name_);
  }
  const int rows = d / grid_columns(grid);
  const int cells =
      std::min({cells_.value_or(grid.is_square() ? 4 : 8), grid_columns(grid), grid.is_square() ? rows : d});
  cells_ = cells;
  const int cell_count = name_ == "cells" ? cells * (grid.is_square() ? cells : 1) : 1;

  const bool are_states = name_ == "grid" || name_ == "chained";
  const bool is_cut = size_ == Size::may_be_fewer && inputs.is_smooth() && d > kMostKeptWhole &&
                      (name_ == "cells" || name_ == "cosine");
  count_ = std::min(d, modes_.value_or(is_cut ? std::max(kUsualModes, cell_count) : d));
  if (are_states && count_ < d) {
    throw OptionError("modes",
                      "these coordinates are the states, and none can be left out. Choose cells, cosine or riccati.");
  }
  if (count_ < cell_count)
    throw OptionError("modes", "modes must be at least the number of cells. Raise it, or lower cells.");
  leading_ = are_states ? d : name_ == "cells" ? cell_count : 4;
}

Coordinates CoordinateChoice::build(const learning::InputSpace& inputs, const Batch& samples) const {
  Workers alone(1);
  return build(inputs, samples, alone);
}

Coordinates CoordinateChoice::build(const learning::InputSpace& inputs, const Batch& samples, Workers& workers) const {
  const Scaling scaled(inputs);
  const Grid grid = inputs.grid();
  const auto then = [&](const Matrix& map, const Vector& weights) {
    return Coordinates(map * scaled.factors.asDiagonal(), scaled.centre,
                       weights.cwiseProduct(scaled.factors.cwiseAbs2()));
  };
  const Vector quadrature = Eigen::Map<const Vector>(grid.weights.data(), inputs.size());
  const Vector ones = Vector::Ones(inputs.size());
  if (name_ == "cosine") return then(cosine_modes(grid, smoothest_modes(grid, size())), quadrature);
  if (name_ == "cells") return then(cells_and_modes(grid, cells_.value_or(1), size()), quadrature);
  if (name_ == "grid" || name_ == "chained") {
    try {
      if (name_ == "chained") return then(chained_states(riccati_matrix(inputs, scaled)), ones);
    } catch (const NumericalError&) {
      // Without an LQR value, the problem's own order is as good as any.
    }
    return {scaled.factors.asDiagonal(), scaled.centre};
  }

  const Matrix points = scaled_samples(samples, scaled);
  const auto along_axes_of = [&](const Matrix& symmetric) {
    return then(within_box(eigenvector_rows(symmetric, size()), points, workers), ones);
  };
  if (name_ == "principal") return along_axes_of(second_moments(points, workers));
  const Matrix value = riccati_matrix(inputs, scaled);
  if (name_ == "riccati") return along_axes_of(value);
  if (name_ == "balanced") {
    // The principal components in the norm of the value, which are those of the states paired with their costates.
    const dense::Spectrum spectrum = dense::symmetric_spectrum(value);
    const Matrix root = spectrum.values.cwiseMax(1e-6 * spectrum.values[0] + 1e-300).cwiseSqrt().asDiagonal() *
                        spectrum.vectors.transpose();
    const Matrix axes = eigenvector_rows(second_moments(dense::product(root, points), workers), size());
    return then(within_box(dense::product(axes, root), points, workers), ones);
  }
  return along_axes_of(
      second_moments(dense::product(value, points), workers));  // of LQR's gradients: the true ones are not known yet
}

}  // namespace bellman
