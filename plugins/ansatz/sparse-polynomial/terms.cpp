#include "terms.hpp"

#include <cmath>
#include <map>

#include "bellman/approximation/polynomials.hpp"

namespace bellman::sparse {

std::vector<Term> Cross::terms(std::size_t most) const {
  struct Size {
    double product;
    int sum;
  };
  std::vector<Term> found{{}};
  std::vector<Size> sizes{{1, 0}};
  // Lowering a degree never leaves the set, so each term is an earlier one times a factor of a later coordinate.
  for (int i = 0; i < std::ssize(weights); ++i) {
    for (std::size_t parent = 0, earlier = found.size(); parent < earlier; ++parent) {
      for (int k = 1; k <= degree; ++k) {
        const Size size{sizes[parent].product * std::pow(1 + k, weights[i]), sizes[parent].sum + k};
        if (size.product > order * (1 + 1e-12) && size.sum > full_degree) break;
        Term term = found[parent];
        term.push_back({i, k});
        found.push_back(std::move(term));
        sizes.push_back(size);
        if (found.size() > most) return found;
      }
    }
  }
  return found;
}

Terms::Terms(std::vector<Term> terms, Vector reach)
    : terms_(std::move(terms)), reach_(std::move(reach)), dependents_(reach_.size()) {
  std::vector<int> highest(reach_.size());
  for (int n = 0; n < count(); ++n) {
    for (const auto [coordinate, degree] : terms_[n]) {
      highest[coordinate] = std::max(highest[coordinate], degree);
      dependents_[coordinate].push_back(n);
    }
  }
  for (const int degree : highest) first_factor_.push_back(first_factor_.back() + degree);
  basis_ = sobolev_polynomials(std::ranges::max(highest));

  std::map<std::pair<int, int>, int> known;
  for (const Term& term : terms_) {
    int node = 0;
    for (const Factor& factor : term) {
      const auto [entry, is_new] = known.try_emplace({node, index(factor)}, static_cast<int>(nodes_.size()));
      if (is_new) nodes_.push_back({node, index(factor)});
      node = entry->second;
    }
    node_of_term_.push_back(node);
  }
}

Terms::Factors Terms::factors(ConstBlock z, Scratch& scratch) const {
  const Factors result{scratch.take(first_factor_.back()), scratch.take(first_factor_.back())};
  for (int i = 0; i < z.size(); ++i) {
    const Lanes inside = clamp(z[i], -reach_[i], reach_[i]);
    for (int f = first_factor_[i], k = 1; f < first_factor_[i + 1]; ++f, ++k) {
      const Lanes at = k > 2 ? inside : z[i];
      Lanes value;
      Lanes slope;
      evaluate_polynomial(basis_, k, at, value, slope);
      result.values[f] = value + slope * (z[i] - at);
      result.slopes[f] = slope;
    }
  }
  return result;
}

Lanes Terms::sum(const Vector& coefficients, ConstBlock z, Block gradient) const {
  Scratch scratch;
  const Factors at_z = factors(z, scratch);
  const auto size = static_cast<int>(nodes_.size());
  // Summing each subtree into its parent, leaves first, is Horner's rule in many variables.
  const Block subtrees = scratch.zeros(size);
  for (int n = 0; n < count(); ++n) subtrees[node_of_term_[n]] += coefficients[n];
  for (int n = size - 1; n > 0; --n) subtrees[nodes_[n].parent] += subtrees[n] * at_z.values[nodes_[n].factor];
  if (gradient.empty()) return subtrees[0];

  const Lanes value = subtrees[0];
  const Block cofactors = scratch.zeros(first_factor_.back());
  const Block products = subtrees;  // a node's subtree is needed last where its own product is found
  products[0] = 1.0;
  for (int n = 1; n < size; ++n) {
    const auto [parent, factor] = nodes_[n];
    cofactors[factor] += subtrees[n] * products[parent];
    products[n] = products[parent] * at_z.values[factor];
  }
  for (int i = 0; i < z.size(); ++i) {
    const int degrees = first_factor_[i + 1] - first_factor_[i];
    gradient[i] = dot(cofactors.slice(first_factor_[i], degrees), at_z.slopes.slice(first_factor_[i], degrees));
  }
  return value;
}

PolynomialTree Terms::tree(const Vector& coefficients) const {
  PolynomialTree result{{}, {}, std::vector<double>(nodes_.size()), basis_, reach_};
  for (const auto [parent, factor] : nodes_) {
    const auto i = std::ranges::upper_bound(first_factor_, factor) - first_factor_.begin() - 1;
    result.parents.push_back(parent);
    result.factors.push_back(static_cast<int>(i * basis_.rows()) + factor - first_factor_[i] + 1);
  }
  for (int n = 0; n < count(); ++n) result.coefficients[node_of_term_[n]] += coefficients[n];
  return result;
}

}  // namespace bellman::sparse
