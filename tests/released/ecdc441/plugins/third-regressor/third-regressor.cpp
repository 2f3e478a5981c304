#include <bellman/approximation/loss_settings.hpp>
#include <bellman/base/dense.hpp>

using namespace bellman;

/// Solves for one block of the ansatz after another, each time with a pull towards the block as it was.
class ThirdRegressorRegressor final : public Regressor {
 public:
  static constexpr auto help = "Proximal alternating least squares";

  void options(Options& options) override {
    options.add("sweeps", sweeps_, "passes over the blocks").at_least(1);
    options.add("pull", pull_, "strength of the pull, as a share of the normal matrix's mean diagonal").positive();
    loss_.options(options);
  }

  View needs() const override { return View::block_linear; }
  std::unique_ptr<Regression> begin() const override { return std::make_unique<Fits>(*this); }

 private:
  class Fits final : public Regression {
   public:
    explicit Fits(const ThirdRegressorRegressor& plugin) : plugin_(plugin) {}

    Fit fit(const Targets& targets, const Start& start) override {
      Loss loss;
      plugin_.loss_.build(targets, start, plugin_.system(), plugin_.workers(), loss);
      const std::unique_ptr<BlockLinearView> view = start.function->block_linear_view(plugin_.workers());
      view->begin(start.function->parameters(), loss);
      NormalEquations equations;
      Vector c;
      for (int n = 0; n < plugin_.sweeps_ * view->blocks(); ++n) {
        c = view->focus(n % view->blocks(), equations);
        Matrix matrix = equations.matrix.selfadjointView<Eigen::Lower>();
        const double pull = plugin_.pull_ * matrix.diagonal().mean();
        matrix.diagonal().array() += pull;
        c = dense::solve(matrix, equations.right_side + pull * c);
        view->update(c);
      }
      return {start.function->with_parameters(view->parameters()), std::sqrt(equations.loss_at(c, loss) / loss.at_zero),
              plugin_.sweeps_};
    }

   private:
    const ThirdRegressorRegressor& plugin_;
  };

  int sweeps_ = 5;
  double pull_ = 1e-8;
  LossSettings loss_;
};

BELLMAN_PLUGIN("third-regressor", ThirdRegressorRegressor)
