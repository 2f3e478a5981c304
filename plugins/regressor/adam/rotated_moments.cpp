#include "rotated_moments.hpp"

#include <cmath>

#include "bellman/approximation/float_product.hpp"
#include "bellman/base/dense.hpp"

namespace bellman::adam {
namespace {

constexpr float kMeanDecay = 0.95F;
constexpr float kSquareDecay = 0.99F;

}  // namespace

RotatedMoments::Side::Side(Eigen::Index size) {
  constexpr Eigen::Index kLongestRotated = 300;
  if (size == 1 || size > kLongestRotated) return;
  covariance = Floats::Zero(size, size);
  basis = inverse = Floats::Identity(size, size);
}

void RotatedMoments::Side::take_in(const Floats& gradient, Floats& room) {
  room.resize(gradient.rows(), gradient.rows());
  learning::multiply(gradient, gradient.cols(), learning::transposed(gradient), gradient.rows(), room);
  covariance = 0.97F * covariance + room;
}

RotatedMoments::RotatedMoments(Eigen::Index rows, Eigen::Index columns)
    : rows_(rows), columns_(columns), mean_(Floats::Zero(rows, columns)), square_(mean_) {}

void RotatedMoments::transform(const Floats& left, const Floats& right, const Floats& from, Floats& to) {
  half_.resize(from.rows(), from.cols());
  if (left.size() > 0) learning::multiply(left, left.cols(), learning::plain(from), from.cols(), half_);
  if (left.size() == 0) half_ = from;
  to.resize(from.rows(), from.cols());
  if (right.size() > 0) learning::multiply(half_, half_.cols(), learning::plain(right), right.cols(), to);
  if (right.size() == 0) to = half_;
}

/// The eigenvectors come in order, so the mean squares stay about right.
void RotatedMoments::renew_bases() {
  rotate_back(mean_, work_);
  for (Side* side : {&rows_, &columns_}) {
    if (side->basis.size() == 0 || !side->covariance.allFinite()) continue;
    const Matrix covariance = side->covariance.cast<double>();
    side->basis = dense::symmetric_spectrum((covariance + covariance.transpose()) / 2).vectors.cast<float>();
    side->inverse = side->basis.transpose();
  }
  rotate(work_, mean_);
}

void RotatedMoments::descend(const Floats& gradient, float rate, Floats& weights) {
  constexpr int kStepsPerCovariance = 4;
  constexpr int kLongestWait = 100;
  if (steps_ % kStepsPerCovariance == 0 || steps_ < kLongestWait) {
    if (rows_.basis.size() > 0) rows_.take_in(gradient, half_);
    if (columns_.basis.size() > 0) columns_.take_in(work_ = gradient.transpose(), half_);
  }
  if (steps_ == next_renewal_) {
    renew_bases();
    next_renewal_ += std::min(kLongestWait, 5 + steps_ / 4);
  }
  ++steps_;
  rotate(gradient, work_);
  mean_ += (1 - kMeanDecay) * (work_ - mean_);
  square_ += (1 - kSquareDecay) * (work_.cwiseAbs2() - square_);
  const auto filled = [&](float decay) { return 1 - std::pow(decay, static_cast<float>(std::min(steps_, 1000))); };
  work_ =
      rate * std::sqrt(filled(kSquareDecay)) / filled(kMeanDecay) * mean_.array() / (square_.array() + 1e-20F).sqrt();
  rotate_back(work_, work_);
  weights -= work_;
}

}  // namespace bellman::adam
