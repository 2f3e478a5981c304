// Linear least squares through the normal equations, so that memory does not grow with the samples.

#include "bellman/approximation/loss_settings.hpp"
#include "bellman/approximation/normal_equations.hpp"

namespace bellman {
namespace {

struct Settings {
  double ridge = 1e-12;
  LossSettings loss;
};

class NormalSolve final : public Regression {
 public:
  NormalSolve(const Settings& settings, const System& system, Workers& workers)
      : settings_(settings), system_(system), workers_(workers) {}

  Fit fit(const Targets& targets, const Start& start) override {
    settings_.loss.build(targets, start, system_, workers_, loss_);
    const auto n = static_cast<int>(start.function->parameters().size());
    const LinearView& view = *start.function->linear_view();
    const NormalEquations equations = normal_equations(view, n, loss_, workers_);
    const Matrix matrix = penalised(equations.matrix, view.roughness(), settings_.ridge);
    arma::vec c;
    const auto how = arma::solve_opts::likely_sympd + arma::solve_opts::fast;
    if (!matrix.allFinite() || !equations.right_side.allFinite() ||
        !arma::solve(c, arma::mat(matrix.data(), n, n), arma::vec(equations.right_side.data(), n), how)) {
      return {nullptr, kNan, 1};
    }
    return fit_of(*start.function, Eigen::Map<const Vector>(c.memptr(), n), equations, loss_, 1);
  }

 private:
  const Settings& settings_;
  const System& system_;
  Workers& workers_;
  Loss loss_;
};

class LeastSquares final : public Regressor {
 public:
  static constexpr auto help = "One linear least-squares solve on values and gradients";

  void options(Options& options) override {
    options
        .add("ridge", settings_.ridge, "penalty on the ansatz's squared norm, as a share of the normal matrix's trace")
        .at_least(0);
    settings_.loss.options(options);
  }

  bool can_be_spread() const override { return true; }
  View needs() const override { return View::linear; }
  std::unique_ptr<Regression> begin() const override {
    return std::make_unique<NormalSolve>(settings_, system(), workers());
  }

 private:
  Settings settings_;
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("least-squares", bellman::LeastSquares)
