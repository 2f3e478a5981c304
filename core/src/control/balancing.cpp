#include "control/balancing.hpp"

#include "bellman/base/dense.hpp"
#include "bellman/optimise/shooting.hpp"

namespace bellman::fem {
namespace {

constexpr int kPointsOfAPath = 12;

/// Some rows of all the columns. A mesh is taken a slab at a time, so that only single precision is held whole.
Matrix slab_of(const std::vector<Eigen::MatrixXf>& parts, Eigen::Index first, Eigen::Index rows) {
  const Eigen::Index width = parts[0].cols();
  Matrix slab(rows, std::ssize(parts) * width);
  for (int n = 0; n < std::ssize(parts); ++n)
    slab.middleCols(n * width, width) = parts[n].middleRows(first, rows).cast<double>();
  return slab;
}

void for_slabs(Eigen::Index rows, Task<Eigen::Index, Eigen::Index> visit) {
  constexpr Eigen::Index kRows = 1024;
  for (Eigen::Index first = 0; first < rows; first += kRows) visit(first, std::min(kRows, rows - first));
}

}  // namespace

int Balancing::add_paths(const System& system, const Batch& states, const Batch& controls, Workers& workers) {
  const int steps = system.time().steps;
  const std::size_t known = states_.size();
  for (auto* parts : {&states_, &costates_})
    parts->resize(known + states.blocks(),
                  Eigen::MatrixXf::Zero(system.states(), Eigen::Index{kLanes} * kPointsOfAPath));
  weights_.resize(states_.size(), Vector::Zero(Eigen::Index{kLanes} * kPointsOfAPath));
  // States change most at first.
  const auto step_of = [&](int point) { return static_cast<int>(steps * std::pow(1.0 * point / kPointsOfAPath, 1.5)); };
  workers.for_each(states.blocks(), [&](int b) {
    Eigen::MatrixXf& own = states_[known + b];
    Eigen::MatrixXf& pulls = costates_[known + b];
    const auto keep = [&](int k, ConstBlock x, ConstBlock costate) {
      for (int point = 0; point < kPointsOfAPath; ++point) {
        for (int i = 0; step_of(point) == k && i < x.size(); ++i) {
          for (int lane = 0; lane < kLanes; ++lane) {
            own(i, point * kLanes + lane) = static_cast<float>(x[i][lane] - centre_[i]);
            pulls(i, point * kLanes + lane) = static_cast<float>(costate[i][lane] / system.scales().cost);
          }
        }
      }
    };
    Scratch scratch;
    const TerminalCost terminal(system.cost());
    Shooting(system, 0, steps, terminal)
        .evaluate(states.block(b), controls.block(b), scratch.take(controls.width()), scratch.take(states.width()),
                  keep);
    // Gaps are shares of each path's own cost, so all paths weigh the same.
    for (int lane = 0; lane < kLanes; ++lane) {
      double size = 0;
      for (int n = lane; n < own.cols(); n += kLanes)
        size += std::abs(own.col(n).cast<double>().dot(pulls.col(n).cast<double>()));
      for (int n = lane; n < own.cols(); n += kLanes) {
        if (std::isfinite(size) && size > 0) {
          weights_[known + b][n] = 1 / std::sqrt(size);
        } else {
          own.col(n).setZero();
          pulls.col(n).setZero();
        }
      }
    }
  });
  Eigen::Index finite = 0;
  for (std::size_t n = known; n < weights_.size(); ++n) finite += (weights_[n].head(kLanes).array() > 0).count();
  return static_cast<int>(finite);
}

Balancing::Modes Balancing::modes(int most) const {
  constexpr double kLeastShare = 1e-7;  // of the largest singular value, below which single precision ends
  const Eigen::Index d = centre_.size();
  Vector weights(std::ssize(weights_) * weights_[0].size());
  for (int n = 0; n < std::ssize(weights_); ++n)
    weights.segment(n * weights_[n].size(), weights_[n].size()) = weights_[n];
  Matrix hankel = Matrix::Zero(weights.size(), weights.size());
  for_slabs(d, [&](Eigen::Index first, Eigen::Index rows) {
    hankel += dense::product(slab_of(costates_, first, rows).transpose(), slab_of(states_, first, rows));
  });
  const Matrix weighted = weights.asDiagonal() * hankel * weights.asDiagonal();
  const dense::Spectrum spectrum = dense::symmetric_spectrum(dense::product(weighted.transpose(), weighted));
  const Eigen::Index size =
      std::min<Eigen::Index>(most, (spectrum.values.array() > square(kLeastShare) * spectrum.values[0]).count());
  const Vector values = spectrum.values.head(size).cwiseSqrt();
  const Matrix right = spectrum.vectors.leftCols(size) * values.cwiseSqrt().cwiseInverse().asDiagonal();
  const Matrix to_basis = weights.asDiagonal() * right;
  const Matrix to_test = weights.asDiagonal() * dense::product(weighted, right) * values.cwiseInverse().asDiagonal();

  Modes modes{{centre_, Matrix(d, size), Matrix(d, size)}, dense::product(to_test.transpose(), hankel)};
  for_slabs(size > 0 ? d : 0, [&](Eigen::Index first, Eigen::Index rows) {
    modes.projection.basis.middleRows(first, rows) = dense::product(slab_of(states_, first, rows), to_basis);
    modes.projection.test.middleRows(first, rows) = dense::product(slab_of(costates_, first, rows), to_test);
  });
  return modes;
}

}  // namespace bellman::fem
