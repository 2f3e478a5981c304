#include "polynomial.hpp"

#include "bellman/approximation/polynomials.hpp"
#include "bellman/approximation/sample_rows.hpp"
#include "bellman/base/errors.hpp"
#include "bellman/base/lane_math.hpp"

namespace bellman::sparse {

Polynomial::Polynomial(std::shared_ptr<const Coordinates> coordinates, std::shared_ptr<const Terms> candidates,
                       Vector coefficients)
    : Approximation(std::move(coordinates)),
      candidates_(std::move(candidates)),
      coefficients_(std::move(coefficients)) {
  std::vector<int> kept;
  std::vector<Term> terms;
  for (int n = 0; n < candidates_->count(); ++n) {
    if (n > 0 && coefficients_[n] == 0) continue;  // the first stays, so that no saved array is empty
    kept.push_back(n);
    terms.push_back((*candidates_)[n]);
  }
  selected_coefficients_ = coefficients_(kept);
  selected_ = std::ssize(kept) == candidates_->count()
                  ? candidates_
                  : std::make_shared<Terms>(std::move(terms), candidates_->reach());
}

void Polynomial::save(Archive& archive) const {
  Matrix degrees = Matrix::Zero(selected_->count(), coordinates()->size());
  for (int n = 0; n < selected_->count(); ++n) {
    for (const Factor& factor : (*selected_)[n]) degrees(n, factor.coordinate) = factor.degree;
  }
  archive.put_matrix("degrees", degrees);
  archive.put_vector("coefficients", selected_coefficients_);
  archive.put_vector("reach", selected_->reach());
  archive.put_matrix("basis", selected_->basis());  // for other readers: it follows from the degrees
}

std::shared_ptr<const Polynomial> Polynomial::load(const Archive& archive,
                                                   std::shared_ptr<const Coordinates> coordinates) {
  const Matrix degrees = archive.get_matrix("degrees", Archive::kAny, coordinates->size());
  Vector reach = archive.get_vector("reach", coordinates->size());
  if (degrees.rows() == 0) throw InputError("the array 'degrees' holds no term.");
  if (reach.minCoeff() <= 0) throw InputError("the array 'reach' holds a number that is not positive.");
  std::vector<Term> terms(degrees.rows());
  for (int n = 0; n < degrees.rows(); ++n) {
    for (int i = 0; i < degrees.cols(); ++i) {
      const double degree = degrees(n, i);
      if (degree != std::trunc(degree) || degree < 0 || degree > kMaxDegree) {
        throw InputError("the array 'degrees' must hold whole numbers from 0 to " + std::to_string(kMaxDegree) + ".");
      }
      if (degree > 0) terms[n].push_back({i, static_cast<int>(degree)});
    }
  }
  return std::make_shared<Polynomial>(std::move(coordinates),
                                      std::make_shared<Terms>(std::move(terms), std::move(reach)),
                                      archive.get_vector("coefficients", degrees.rows()));
}

void Polynomial::features(ConstBlock z, Block values, Block slopes) const {
  Scratch scratch;
  const Terms::Factors factors = candidates_->factors(z, scratch);
  for (int n = 0; n < values.size(); ++n) values[n] = candidates_->value(n, factors);
  slopes.fill(0.0);
  for (int i = 0; !slopes.empty() && i < z.size(); ++i) {
    for (const int n : candidates_->depending_on(i)) slopes[i * values.size() + n] = candidates_->slope(n, i, factors);
  }
}

// Few terms depend on any one coordinate, so all the derivatives together cost about as much as the values.
bool Polynomial::add_normal_equations(const LossTerm& term, Workers& workers, NormalEquations& equations) const {
  if (!term.has_gradient()) return false;
  const Terms& terms = *candidates_;
  sum_over_runs(term.z.blocks(), workers, equations, [&](int first, int last, arma::mat& matrix, arma::vec& right) {
    Scratch scratch;
    std::vector<Terms::Factors> factors;
    for (int b = first; b < last; ++b) factors.push_back(terms.factors(term.z.block(b), scratch));
    arma::mat target(factors.size() * kLanes, 1);
    arma::mat rows(target.n_rows, terms.count(), arma::fill::none);
    for (int b = first; b < last; ++b) {
      const Lanes root = sqrt(term.value_weight.block(b)[0]);
      put_lanes(target, b - first, 0, root * term.value.block(b)[0]);
      for (int n = 0; n < terms.count(); ++n) put_lanes(rows, b - first, n, root * terms.value(n, factors[b - first]));
    }
    matrix += rows.t() * rows;
    right += rows.t() * target;

    for (int i = 0; i < term.z.width(); ++i) {
      const std::vector<int>& some = terms.depending_on(i);
      const auto count = static_cast<int>(some.size());
      arma::mat slopes(rows.memptr(), rows.n_rows, count, false, true);
      for (int b = first; b < last; ++b) {
        const Lanes root = sqrt(term.gradient_weight.block(b)[0]);
        put_lanes(target, b - first, 0, root * term.gradient.block(b)[i]);
        for (int k = 0; k < count; ++k)
          put_lanes(slopes, b - first, k, root * terms.slope(some[k], i, factors[b - first]));
      }
      const arma::mat gram = slopes.t() * slopes;
      const arma::mat overlaps = slopes.t() * target;
      for (int k = 0; k < count; ++k) {
        right[some[k]] += overlaps[k];
        for (int j = k; j < count; ++j) matrix.at(some[j], some[k]) += gram.at(j, k);
      }
    }
  });
  return true;
}

}  // namespace bellman::sparse
