#pragma once

#include <vector>

#include "bellman/base/matrix.hpp"

namespace bellman::taylor {

/// The coefficients of a polynomial, by rising degree. It ends with its own degree.
using Series = Vector;

/// Power series in several variables, cut off after one degree. Those of a lower degree are a prefix of these.
class SeriesRing {
 public:
  SeriesRing(int variables, int degree);
  static double count(int variables, int degree);

  int variables() const { return n_; }
  int degree() const { return static_cast<int>(starts_.size()) - 2; }
  int size() const { return starts_.back(); }
  /// Where the monomials of a degree begin.
  int start(int degree) const { return starts_[degree]; }
  /// Each monomial but the first is an earlier one times a variable.
  const std::vector<int>& parents() const { return parents_; }
  const std::vector<int>& factors() const { return factors_; }
  /// The monomial i times the variable v, and the power of v in that.
  int raised(int i, int v) const { return products_[i][1 + v]; }
  int power_after(int i, int v) const;

  Series whole(const Series& a) const;
  Series product(const Series& a, const Series& b) const;
  Series derivative(const Series& a, int variable) const;
  /// sum of  coefficients[k] (a - a(0))^k.
  Series applied(const std::vector<double>& coefficients, Series a) const;
  /// Column i holds the monomial i of these series. Its product with a series is that series of them.
  Matrix monomials_of(const std::vector<Series>& arguments) const;

 private:
  int degree_of(const Series& a) const;

  int n_;
  std::vector<int> starts_{0, 1};
  std::vector<int> parents_{0};
  std::vector<int> factors_{0};
  std::vector<std::vector<int>> products_;  // of monomial i with each that keeps within the degree
};

inline Series constant(double value) { return Series::Constant(1, value); }
Series sum(const Series& a, const Series& b);

}  // namespace bellman::taylor
