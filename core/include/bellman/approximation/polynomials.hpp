#pragma once

#include "bellman/base/lanes.hpp"
#include "bellman/base/matrix.hpp"

namespace bellman {

inline constexpr int kMaxDegree = 16;

/// The polynomials that are orthonormal in H^2 on [-2, 2], under the mean rather than the integral, so phi_0 = 1.
/// @return the lower triangular matrix whose row k holds the coefficients of phi_k in powers of z.
Matrix sobolev_polynomials(int degree);

/// phi_k(z) and phi_k'(z), by Horner's rule.
inline void evaluate_polynomial(const Matrix& basis, int k, const Lanes& z, Lanes& value, Lanes& slope) {
  value = slope = 0.0;
  for (int power = k; power >= 0; --power) {
    slope = slope * z + value;
    value = value * z + basis(k, power);
  }
}

}  // namespace bellman
