#include "control/balancing.hpp"

#include <numeric>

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

/// An order in which those that are alike stand close. Each moves to its best place, until none gains by that.
std::vector<int> chain_of(const Matrix& likeness) {
  const auto count = static_cast<int>(likeness.rows());
  const auto stretch = [&](const std::vector<int>& order) {
    double sum = 0;
    for (int i = 0; i < count; ++i) {
      for (int j = 0; j < i; ++j) sum += likeness(order[i], order[j]) * (i - j);
    }
    return sum;
  };
  std::vector<int> best(count);
  std::iota(best.begin(), best.end(), 0);
  for (int move = 0; move < count * count; ++move) {
    std::vector<int> order = best;
    order.erase(order.begin() + move / count);
    order.insert(order.begin() + move % count, best[move / count]);
    if (!(stretch(order) < stretch(best) - 1e-9)) continue;
    best = std::move(order);
    move = -1;
  }
  return best;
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

Balancing::Modes Balancing::localised(const Modes& modes, Eigen::Index size) {
  constexpr Eigen::Index kMostLocal = 7;  // with more, neighbours are too alike for a low rank to tell apart
  size = std::min(size, modes.points.rows());
  Modes own{{modes.projection.centre, modes.projection.basis.leftCols(size), modes.projection.test.leftCols(size)},
            modes.points.topRows(size)};
  const Eigen::Index count = std::min(size, kMostLocal);
  if (count == 0) return own;
  // Each node is the one that those before it tell least about.
  Matrix left = own.projection.basis.leftCols(count).colwise().normalized();
  Matrix values(count, count);
  for (Eigen::Index n = 0, node = 0; n < count; ++n) {
    left.rowwise().squaredNorm().maxCoeff(&node);
    values.row(n) = own.projection.basis.row(node).head(count);
    const Vector direction = left.row(node).normalized();
    left -= (left * direction) * direction.transpose();
  }
  const Matrix along = dense::product(values, own.points.topRows(count)).rowwise().normalized();
  values = Matrix(
      values(chain_of(dense::product(along, along.transpose()).array().square().square()), Eigen::indexing::all));
  own.points.topRows(count) = dense::product(values, own.points.topRows(count));
  own.projection.test.leftCols(count) = dense::product(own.projection.test.leftCols(count), values.transpose());
  own.projection.basis.leftCols(count) =
      dense::product(own.projection.basis.leftCols(count), dense::solve(values, Matrix::Identity(count, count)));
  return own;
}

}  // namespace bellman::fem
