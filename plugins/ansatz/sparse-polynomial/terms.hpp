#pragma once

#include <vector>

#include "bellman/approximation/c_pieces.hpp"
#include "bellman/base/batch.hpp"
#include "bellman/base/matrix.hpp"

namespace bellman::sparse {

/// phi_degree(z_coordinate), with a degree of 1 or more.
struct Factor {
  int coordinate;
  int degree;
};
/// A product of factors, by rising coordinate. The empty one is the constant 1.
using Term = std::vector<Factor>;

/// The degrees a with  product of (1 + a_i)^weight_i <= order,  and all those with  sum of a_i <= full_degree.
struct Cross {
  std::vector<double> weights;
  int order;
  int degree;  ///< No a_i is higher.
  int full_degree;

  /// Stops once it has more than `most`.
  std::vector<Term> terms(std::size_t most) const;
};

/// Some terms, and the means to evaluate them. Beyond |z_i| = reach_i, a factor of degree 3 or more goes on along its
/// tangent, since it is wild where it has seen no sample.
class Terms {
 public:
  /// Every factor that occurs, and its derivative, at [index(factor)].
  struct Factors {
    Block values;
    Block slopes;
  };

  Terms(std::vector<Term> terms, Vector reach);

  int count() const { return static_cast<int>(terms_.size()); }
  const Term& operator[](int n) const { return terms_[n]; }
  const Vector& reach() const { return reach_; }
  /// Row k holds phi_k in powers of z.
  const Matrix& basis() const { return basis_; }

  Factors factors(ConstBlock z, Scratch& scratch) const;
  Lanes value(int n, const Factors& factors) const { return product(n, -1, factors); }
  /// The derivative of term n in a coordinate that it has a factor of.
  Lanes slope(int n, int coordinate, const Factors& factors) const { return product(n, coordinate, factors); }
  /// The terms that have a factor of this coordinate, in order.
  const std::vector<int>& depending_on(int coordinate) const { return dependents_[coordinate]; }

  /// The sum of the terms with these coefficients, and its gradient unless that is empty.
  Lanes sum(const Vector& coefficients, ConstBlock z, Block gradient) const;
  /// The same sum, for `export`.
  PolynomialTree tree(const Vector& coefficients) const;

 private:
  /// The terms and their leading parts form a tree: each node is an earlier one times one factor.
  struct Node {
    int parent;
    int factor;
  };

  int index(const Factor& factor) const { return first_factor_[factor.coordinate] + factor.degree - 1; }
  Lanes product(int n, int differentiated, const Factors& factors) const {
    Lanes result = 1.0;
    for (const Factor& factor : terms_[n]) {
      result *= (factor.coordinate == differentiated ? factors.slopes : factors.values)[index(factor)];
    }
    return result;
  }

  std::vector<Term> terms_;
  Vector reach_;
  Matrix basis_;
  std::vector<int> first_factor_{0};  // of each coordinate, and one past the last
  std::vector<std::vector<int>> dependents_;
  std::vector<Node> nodes_{{0, 0}};
  std::vector<int> node_of_term_;
};

}  // namespace bellman::sparse
