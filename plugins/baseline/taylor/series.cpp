#include "series.hpp"

#include <algorithm>
#include <map>
#include <numeric>

namespace bellman::taylor {

double SeriesRing::count(int variables, int degree) {
  double count = 1;
  for (int k = 1; k <= degree; ++k) count = count * (variables + k) / k;
  return count;
}

SeriesRing::SeriesRing(int variables, int degree) : n_(variables) {
  std::vector<std::vector<int>> words(1);  // the variables of each monomial, in order
  std::map<std::vector<int>, int> places;
  for (int k = 0; k < degree; ++k) {
    for (int i = start(k); i < start(k + 1); ++i) {
      for (int v = factors_[i]; v < n_; ++v) {
        std::vector<int> word = words[i];
        word.push_back(v);
        places[word] = static_cast<int>(words.size());
        words.push_back(std::move(word));
        parents_.push_back(i);
        factors_.push_back(v);
      }
    }
    starts_.push_back(static_cast<int>(words.size()));
  }
  products_.resize(size());
  for (int i = 0; i < size(); ++i) {
    products_[i].resize(start(degree - static_cast<int>(words[i].size()) + 1), i);
    for (int j = 1; j < std::ssize(products_[i]); ++j) {
      std::vector<int> word;
      std::ranges::merge(words[i], words[j], std::back_inserter(word));
      products_[i][j] = places.at(word);
    }
  }
}

int SeriesRing::power_after(int i, int v) const {
  int power = 1;
  for (; i > 0; i = parents_[i]) power += factors_[i] == v ? 1 : 0;
  return power;
}

int SeriesRing::degree_of(const Series& a) const {
  return static_cast<int>(std::ranges::lower_bound(starts_, a.size()) - starts_.begin()) - 1;
}

Series sum(const Series& a, const Series& b) {
  Series result = a.size() >= b.size() ? a : b;
  const Series& shorter = a.size() >= b.size() ? b : a;
  result.head(shorter.size()) += shorter;
  return result;
}

Series SeriesRing::whole(const Series& a) const { return sum(a, Series::Zero(size())); }

Series SeriesRing::product(const Series& a, const Series& b) const {
  if (a.size() == 1) return a[0] * b;
  if (b.size() == 1) return b[0] * a;
  Series result = Series::Zero(start(std::min(degree(), degree_of(a) + degree_of(b)) + 1));
  for (int i = 0; i < a.size(); ++i) {
    if (a[i] == 0) continue;
    const std::vector<int>& places = products_[i];
    const Eigen::Index count = std::min<Eigen::Index>(std::ssize(places), b.size());
    for (Eigen::Index j = 0; j < count; ++j) result[places[j]] += a[i] * b[j];
  }
  return result;
}

Series SeriesRing::derivative(const Series& a, int variable) const {
  Series result = Series::Zero(start(std::max(1, degree_of(a))));
  for (int i = 0; a.size() > 1 && i < result.size(); ++i) result[i] = power_after(i, variable) * a[raised(i, variable)];
  return result;
}

Series SeriesRing::applied(const std::vector<double>& coefficients, Series a) const {
  if (a.size() == 1) return constant(coefficients[0]);
  a[0] = 0;
  Series result = constant(coefficients.back());
  for (auto k = std::ssize(coefficients) - 2; k >= 0; --k) {
    result = product(a, result);
    result[0] = coefficients[k];
  }
  return result;
}

Matrix SeriesRing::monomials_of(const std::vector<Series>& arguments) const {
  Matrix columns = Matrix::Identity(size(), size());
  for (int i = 1; i < size(); ++i) columns.col(i) = product(arguments[factors_[i]], columns.col(parents_[i]));
  return columns;
}

}  // namespace bellman::taylor
