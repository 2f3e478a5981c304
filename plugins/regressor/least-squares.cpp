// Linear least squares through the normal equations, so that memory does not grow with the samples.

#include "bellman/approximation/loss_settings.hpp"
#include "bellman/approximation/normal_equations.hpp"

namespace bellman {
namespace {

class LeastSquares final : public learning::LossRegressor {
 public:
  static constexpr auto help = "One linear least-squares solve on values and gradients";

  void options(Options& options) override {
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
    const Matrix matrix = penalised(equations.matrix, view.roughness(), ridge_);
    arma::vec c;
    const auto how = arma::solve_opts::likely_sympd + arma::solve_opts::fast;
    if (!matrix.allFinite() || !equations.right_side.allFinite() ||
        !arma::solve(c, arma::mat(matrix.data(), n, n), arma::vec(equations.right_side.data(), n), how)) {
      return {nullptr, kNan, 1};
    }
    return fit_of(*start.function, Eigen::Map<const Vector>(c.memptr(), n), equations, loss, 1);
  }

  double ridge_ = 1e-12;
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("least-squares", bellman::LeastSquares)
