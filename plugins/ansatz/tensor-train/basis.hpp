#pragma once

#include "bellman/approximation/splines.hpp"

namespace bellman::train {

/// The most functions in one coordinate.
inline constexpr int kMaxSize = 72;

/// Saved files hold these numbers.
enum class BasisKind { polynomial, spline, fourier };

/// A one-dimensional basis other than the polynomials:  phi = transform * raw,  orthonormal in H^2, with phi_0 = 1.
/// The raw functions are B-splines, or  1, cos t, sin t, cos 2t, ...  with  t = 2 pi (z - low) / (high - low).
class Basis {
 public:
  /// @param range  that of the knots, or one period.
  /// @param transform  empty to compute it.
  Basis(BasisKind kind, Interval range, int size, int spline_degree, Matrix transform = {});

  BasisKind kind() const { return kind_; }
  Interval range() const { return splines_.range; }
  int size() const { return splines_.size(); }
  int spline_degree() const { return splines_.degree; }
  /// The product of two raw functions vanishes if their indices differ by more.
  int band() const { return kind_ == BasisKind::spline ? splines_.degree : size() - 1; }
  const Matrix& transform() const { return transform_; }

  /// Each writes `size` values and slopes.
  void evaluate_raw(const Lanes& z, Lanes* values, Lanes* slopes) const;
  void evaluate(const Lanes& z, Lanes* values, Lanes* slopes) const;

  /// The coefficients in phi of a function that is like z^2 near 0.
  Vector bowl() const;

 private:
  double frequency() const;
  Matrix spline_transform() const;
  Matrix fourier_transform() const;

  BasisKind kind_;
  Splines splines_;  // of degree 0 for a Fourier basis, which uses only their range and size
  Matrix transform_;
};

}  // namespace bellman::train
