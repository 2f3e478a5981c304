#include <algorithm>
#include <cmath>
#include <numbers>

#include "bellman/coordinates.hpp"
#include "bellman/dense.hpp"
#include "bellman/linearisation.hpp"

namespace bellman {
namespace {

/// The states themselves, with each one's domain stretched to [-2, 2]. The other choices start from these.
Coordinates grid_coordinates(const System& system) {
  Vector scale(system.states());
  Vector centre(system.states());
  for (int i = 0; i < system.states(); ++i) {
    scale[i] = Coordinates::kRadius / system.setup().domain[i].radius();
    centre[i] = system.setup().domain[i].middle();
  }
  return {scale.asDiagonal(), centre};
}

/// z_k = sum of q_i x_i cos(k pi (s_i + 1)/2) / n_k. With n_0 = 2 and n_k = 1.2, the modes of a state within the
/// domain just about stay within [-2, 2].
Matrix cosine_modes(const Grid& grid) {
  const auto d = std::ssize(grid.nodes);
  return Matrix::NullaryExpr(d, d, [&](Eigen::Index k, Eigen::Index i) {
    return grid.weights[i] * std::cos(static_cast<double>(k) * std::numbers::pi * (grid.nodes[i] + 1) / 2) /
           (k == 0 ? 2 : 1.2);
  });
}

/// The first modes, summed up again at the centres of as many cells; then the other modes. A reaction acts point by
/// point, so it couples all modes but only neighbouring cells. 0.9 leaves room for the overshoot of the series.
Matrix cells_and_modes(const Grid& grid, int cells) {
  const Matrix series = Matrix::NullaryExpr(cells, cells, [&](Eigen::Index j, Eigen::Index k) {
    return 0.9 * (k == 0 ? 1 : 1.2) * std::cos(static_cast<double>(k * (2 * j + 1)) * std::numbers::pi / (2 * cells));
  });
  Matrix map = cosine_modes(grid);
  map.topRows(cells) = dense::product(series, map.topRows(cells));
  return map;
}

/// The quadratic part of the LQR value at t = 0, in the scaled states.
Matrix riccati_matrix(const System& system, const Coordinates& scaled) {
  const Vector unscale = scaled.map().diagonal().cwiseInverse();
  return unscale.asDiagonal() *
         riccati_values(system, system.time().stride)[0].topLeftCorner(system.states(), system.states()) *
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
Matrix scaled_samples(const Batch& samples, const Coordinates& scaled) {
  constexpr int kEnough = 20000;
  return Matrix::NullaryExpr(samples.width(), std::min(samples.count(), kEnough), [&](Eigen::Index i, Eigen::Index s) {
    return scaled.map()(i, i) * (samples.at(static_cast<int>(s), static_cast<int>(i)) - scaled.centre()[i]);
  });
}

/// The eigenvectors as rows, largest eigenvalue first. One factor for all brings the samples within [-2, 2].
Matrix eigenvector_rows(const Matrix& symmetric, const Matrix& samples) {
  const Matrix rows = dense::symmetric_spectrum(symmetric).vectors.transpose();
  const double reach = dense::product(rows, samples).cwiseAbs().maxCoeff();
  return rows * (reach > 0 ? Coordinates::kRadius / reach : 1);
}

}  // namespace

void CoordinateChoice::options(Options& options) {
  options.add("coordinates", name_, "the variables that the ansatz works in")
      .one_of({"auto", "grid", "chained", "cosine", "cells", "principal", "riccati", "active"});
  options.add("cells", cells_, "how many cells the coordinates of that name have").range(1, 64);
}

void CoordinateChoice::prepare(const System& system) {
  if (name_ == "auto" && system.setup().smooth_states) name_ = "cells";
  if (name_ == "auto") name_ = system.problem().has_dynamics() ? "chained" : "grid";
  if (name_ == "chained" || name_ == "riccati" || name_ == "active") system.require_dynamics(name_);
  cells_ = std::min(cells_, system.states());
  leading_ = name_ == "cells" ? cells_ : 4;
  if (name_ == "grid" || name_ == "chained") leading_ = system.states();
}

Coordinates CoordinateChoice::build(const System& system, const Batch& samples) const {
  Coordinates scaled = grid_coordinates(system);
  const auto then = [&](const Matrix& map) {
    return Coordinates(map * scaled.map().diagonal().asDiagonal(), scaled.centre());
  };
  if (name_ == "grid") return scaled;
  if (name_ == "cosine") return then(cosine_modes(system.setup().grid));
  if (name_ == "cells") return then(cells_and_modes(system.setup().grid, cells_));
  if (name_ == "chained") {
    try {
      return then(chained_states(riccati_matrix(system, scaled)));
    } catch (const NumericalError&) {
      return scaled;  // without an LQR value, the problem's own order is as good as any
    }
  }

  const Matrix points = scaled_samples(samples, scaled);
  if (name_ == "principal") return then(eigenvector_rows(dense::product(points, points.transpose()), points));
  const Matrix value = riccati_matrix(system, scaled);
  if (name_ == "riccati") return then(eigenvector_rows(value, points));
  const Matrix gradients = dense::product(value, points);  // of the LQR value: the true ones are not known yet
  return then(eigenvector_rows(dense::product(gradients, gradients.transpose()), points));
}

}  // namespace bellman
