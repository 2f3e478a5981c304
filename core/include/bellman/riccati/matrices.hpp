#pragma once

#include "bellman/base/matrix.hpp"

/// The algebraic Riccati equations of plain matrices, for the cost  x'Qx + 2 x'Nu + u'Ru.  They are solved by doubling.
/// (A, B) must be stabilisable, and the cost must see every mode that does not decay.
namespace bellman::riccati {

struct Solution {
  Matrix value;  ///< P, with  v = x'Px.
  Matrix gain;   ///< K, with  u = -Kx.
};

/// For  x' = Ax + Bu:   A'P + PA - (PB + N) R^-1 (PB + N)' + Q = 0.
/// @param n  states x controls, or empty for 0.
/// @throws InputError if the sizes do not fit, or R is not positive definite.
/// @throws NumericalError if the cost has no limit.
Solution continuous(const Matrix& a, const Matrix& b, const Matrix& q, const Matrix& r, const Matrix& n = {});
/// The same for  x+ = Ax + Bu:   P = A'PA - (A'PB + N) (R + B'PB)^-1 (A'PB + N)' + Q.
Solution discrete(const Matrix& a, const Matrix& b, const Matrix& q, const Matrix& r, const Matrix& n = {});

}  // namespace bellman::riccati
