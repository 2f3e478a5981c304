#include "base/frequency_response.hpp"

#define ARMA_WARN_LEVEL 0  // failures are reported by the caller
#include <armadillo>

#include "bellman/base/errors.hpp"

namespace bellman {

/// In the Schur basis of a, where each frequency takes one triangular solve.
struct FrequencyResponse::Form {
  arma::cx_mat triangle;
  arma::cx_mat input;
  arma::cx_mat output;

  static arma::cx_mat complex_of(const Matrix& a) {
    return arma::conv_to<arma::cx_mat>::from(
        arma::mat(a.data(), static_cast<arma::uword>(a.rows()), static_cast<arma::uword>(a.cols())));
  }

  arma::cx_mat at(double frequency) const {
    arma::cx_mat shifted = triangle;
    shifted.diag() -= std::polar(1.0, frequency);
    arma::cx_mat solution;
    if (!arma::solve(solution, arma::trimatu(shifted), input, arma::solve_opts::fast + arma::solve_opts::no_approx))
      throw NumericalError("a frequency response has a pole on the unit circle");
    return -(output * solution);
  }
};

FrequencyResponse::FrequencyResponse(const Matrix& a, const Matrix& b, const Matrix& c) {
  const auto form = std::make_shared<Form>();
  arma::cx_mat basis;
  if (!arma::schur(basis, form->triangle, Form::complex_of(a))) throw NumericalError("a Schur decomposition failed");
  form->input = basis.t() * Form::complex_of(b);
  form->output = Form::complex_of(c) * basis;
  form_ = form;
}

FrequencyResponse::Numbers FrequencyResponse::poles() const {
  return arma::conv_to<Numbers>::from(form_->triangle.diag());
}

FrequencyResponse::Numbers FrequencyResponse::diagonal(double frequency) const {
  const arma::cx_mat whole = form_->at(frequency);
  return arma::conv_to<Numbers>::from(whole.diag());
}

FrequencyResponse::Numbers FrequencyResponse::eigenvalues(double frequency) const {
  arma::cx_vec values;
  if (!arma::eig_gen(values, form_->at(frequency))) throw NumericalError("an eigenvalue decomposition failed");
  return {values.begin(), values.end()};
}

}  // namespace bellman
