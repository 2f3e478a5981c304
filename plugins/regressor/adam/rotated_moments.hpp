#pragma once

#include "bellman/approximation/vector_function.hpp"

namespace bellman::adam {

using learning::Floats;

/// Adam for one matrix of weights, in the eigenbases of its gradients' row and column covariances (SOAP, by Vyas and
/// others). There the loss is far better conditioned, and a small network reaches a given error in far fewer steps.
class RotatedMoments {
 public:
  RotatedMoments(Eigen::Index rows, Eigen::Index columns);

  void descend(const Floats& gradient, float rate, Floats& weights);

 private:
  /// The rows or the columns.
  struct Side {
    explicit Side(Eigen::Index size);
    void take_in(const Floats& gradient, Floats& room);
    Floats covariance;  ///< Empty if the side is too long to be rotated, like the basis.
    Floats basis;
    Floats inverse;
  };

  void rotate(const Floats& plain, Floats& rotated) { transform(rows_.inverse, columns_.basis, plain, rotated); }
  void rotate_back(const Floats& rotated, Floats& plain) { transform(rows_.basis, columns_.inverse, rotated, plain); }
  /// to = left from right, where an empty factor is left out. `to` may be `from`.
  void transform(const Floats& left, const Floats& right, const Floats& from, Floats& to);
  void renew_bases();

  Side rows_;
  Side columns_;
  Floats mean_;  // both rotated
  Floats square_;
  Floats work_;
  Floats half_;
  int steps_ = 0;
  int next_renewal_ = 0;
};

}  // namespace bellman::adam
