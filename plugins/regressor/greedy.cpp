// Forward selection, also called orthogonal least squares. Each round takes the feature that lowers the loss most
// when all the chosen ones are fitted anew. On the normal equations that is a Cholesky factorisation with this rule
// for its pivots, which stops early. The other coefficients are exactly zero.

#include "bellman/approximation/loss_settings.hpp"
#include "bellman/approximation/normal_equations.hpp"

namespace bellman {
namespace {

class Selection {
 public:
  Selection(Matrix matrix, Vector right_side, int most)
      : matrix_(std::move(matrix)),
        factor_(matrix_.rows(), most),
        projections_(most),
        overlaps_(std::move(right_side)),
        norms_(matrix_.diagonal()) {}

  int count() const { return static_cast<int>(chosen_.size()); }

  /// The best feature to add, and by how much it lowers the loss.
  std::pair<int, double> best() const {
    constexpr double kDependent = 1e-13;  // what is left of such a feature is rounding
    std::pair<int, double> found{0, 0};
    for (int j = 0; j < norms_.size(); ++j) {
      if (norms_[j] <= kDependent * matrix_(j, j)) continue;
      const double gain = square(overlaps_[j]) / norms_[j];
      if (gain > found.second) found = {j, gain};
    }
    return found;
  }

  void add(int j) {
    const int k = count();
    const double norm = std::sqrt(norms_[j]);
    factor_.col(k) = (matrix_.col(j) - factor_.leftCols(k) * factor_.row(j).head(k).transpose()) / norm;
    factor_(j, k) = norm;
    projections_[k] = overlaps_[j] / norm;
    overlaps_ -= projections_[k] * factor_.col(k);
    norms_ -= factor_.col(k).cwiseAbs2();
    norms_[j] = 0;
    chosen_.push_back(j);
  }

  Vector coefficients() const {
    Vector c = Vector::Zero(matrix_.rows());
    for (int k = count() - 1; k >= 0; --k) {
      c[chosen_[k]] = (projections_[k] - factor_.col(k).dot(c)) / factor_(chosen_[k], k);
    }
    return c;
  }

 private:
  Matrix matrix_;
  Matrix factor_;       // column k: the products of all features with the k-th chosen one, orthonormalised
  Vector projections_;  // of the target on those
  Vector overlaps_;     // of each feature with the residual
  Vector norms_;        // squared, of each feature's part outside the span of the chosen ones
  std::vector<int> chosen_;
};

class Greedy final : public learning::LossRegressor {
 public:
  static constexpr auto help = "Least squares on values and gradients that selects its terms one by one";

  void options(Options& options) override {
    options.add("terms", terms_, "the most terms to select").at_least(1);
    options.add("min_gain", min_gain_, "a term must remove this share of the loss that is left").range(0, 1);
    options.add("ridge", ridge_, "penalty on the ansatz's squared norm, as a share of the normal matrix's trace")
        .at_least(0);
    loss_options(options);
  }

  bool can_be_spread() const override { return true; }
  View needs() const override { return View::linear; }

 private:
  Fit minimise(const Loss& loss, const Start& start) const override {
    const auto n = static_cast<int>(start.function->parameters().size());
    const LinearView& view = *start.function->linear_view();
    const NormalEquations equations = normal_equations(view, n, loss, workers());
    Matrix matrix = penalised(equations.matrix, view.roughness(), ridge_);
    if (!matrix.allFinite() || !equations.right_side.allFinite()) return {nullptr, kNan, 1};

    constexpr double kRounding = 1e-15;
    const int most = std::min(n, terms_);
    Selection selection(std::move(matrix), equations.right_side, most);
    for (double left = loss.at_zero; selection.count() < most;) {
      const auto [feature, gain] = selection.best();
      if (gain <= std::max(min_gain_ * left, kRounding * loss.at_zero)) break;
      selection.add(feature);
      left -= gain;
    }
    return fit_of(*start.function, selection.coefficients(), equations, loss, selection.count());
  }

  int terms_ = 1000;
  double min_gain_ = 1e-4;
  double ridge_ = 1e-12;
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("greedy", bellman::Greedy)
