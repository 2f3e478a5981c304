#include "bellman/approximation/polynomials.hpp"

#include <cmath>
#include <vector>

#include "bellman/approximation/coordinates.hpp"

namespace bellman {
namespace {

// The Gram matrix of the powers is nearly singular at high degree, hence the extra precision.
using Polynomial = std::vector<long double>;

long double sobolev_product(const Polynomial& p, const Polynomial& q) {
  const auto mean_of_power = [](int n) {
    return n < 0 || n % 2 != 0 ? 0 : static_cast<long double>(std::pow(Coordinates::kRadius, n)) / (n + 1);
  };
  long double sum = 0;
  for (int i = 0; i < std::ssize(p); ++i) {
    for (int j = 0; j < std::ssize(q); ++j) {
      sum += p[i] * q[j] *
             (mean_of_power(i + j) + i * j * mean_of_power(i + j - 2) +
              i * (i - 1) * j * (j - 1) * mean_of_power(i + j - 4));
    }
  }
  return sum;
}

}  // namespace

Matrix sobolev_polynomials(int degree) {
  Matrix coefficients = Matrix::Zero(degree + 1, degree + 1);
  std::vector<Polynomial> earlier;
  for (int k = 0; k <= degree; ++k) {
    Polynomial next(k + 1);
    next[k] = 1;
    for (const Polynomial& other : earlier) {
      const long double overlap = sobolev_product(next, other);
      for (std::size_t i = 0; i < other.size(); ++i) next[i] -= overlap * other[i];
    }
    const long double norm = std::sqrt(sobolev_product(next, next));
    for (int i = 0; i <= k; ++i) coefficients(k, i) = static_cast<double>(next[i] /= norm);
    earlier.push_back(next);
  }
  return coefficients;
}

}  // namespace bellman
