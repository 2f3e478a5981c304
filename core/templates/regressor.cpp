#include <bellman/approximation/loss_settings.hpp>
#include <bellman/base/dense.hpp>

using namespace bellman;

/// Solves for one block of the ansatz after another, each time with a pull towards the block as it was.
class MyPlugin final : public learning::LossRegressor {
 public:
  static constexpr auto help = "Proximal alternating least squares";

  void options(Options& options) override {
    options.add("sweeps", sweeps_, "passes over the blocks").at_least(1);
    options.add("pull", pull_, "strength of the pull, as a share of the normal matrix's mean diagonal").positive();
    loss_options(options);
  }

  View needs() const override { return View::block_linear; }

 private:
  Fit minimise(const Loss& loss, const Start& start) const override {
    const std::unique_ptr<BlockLinearView> view = start.function->block_linear_view(workers());
    view->begin(start.function->parameters(), loss);
    NormalEquations equations;
    Vector c;
    for (int n = 0; n < sweeps_ * view->blocks(); ++n) {
      c = view->focus(n % view->blocks(), equations);
      Matrix matrix = equations.matrix.selfadjointView<Eigen::Lower>();
      const double pull = pull_ * matrix.diagonal().mean();
      matrix.diagonal().array() += pull;
      c = dense::solve(matrix, equations.right_side + pull * c);
      view->update(c);
    }
    return {start.function->with_parameters(view->parameters()), std::sqrt(equations.loss_at(c, loss) / loss.at_zero),
            sweeps_};
  }

  int sweeps_ = 5;
  double pull_ = 1e-8;
};

BELLMAN_PLUGIN("my-plugin", MyPlugin)
