// Alternating least squares: solves for one block of the ansatz after another, with the rest held.
//
// The ridge follows the fit, as in Oster, Sallandt and Schneider: each sweep penalises the squared norm of the
// function by `ridge` times the mean loss per sample. It holds back what the samples do not determine, and fades
// as the fit becomes exact. Its strength depends on the units of the cost; that of `relative_ridge` does not.

#include <Eigen/Cholesky>
#include <cmath>

#include "bellman/approximation/loss_settings.hpp"

namespace bellman {
namespace {

struct SweepSettings {
  int sweeps = 4;
  int first_sweeps = 20;
  double tolerance = 1e-2;
  double ridge = 0;
  double relative_ridge = 10;
  double balance = 0;
  std::string order = "alternating";
  LossSettings loss;
};

class Sweeps final : public Regression {
 public:
  Sweeps(const SweepSettings& settings, learning::InputSpace inputs, Workers& workers)
      : settings_(settings), inputs_(inputs), workers_(workers) {}

  Fit fit(const Targets& targets, const Start& start) override {
    // Under a stiff penalty no single block can move, and the sweeps stall. So they run under a soft one, which is
    // then tightened by degrees, with a sweep each.
    constexpr double kSoftPenalty = 1e-2;
    const double wanted = settings_.loss.origin_weight();
    double penalty = std::min(wanted, kSoftPenalty);
    Fit result = minimise(penalty, targets, start, start.is_cold ? settings_.first_sweeps : settings_.sweeps);
    while (penalty < wanted && std::isfinite(result.residual)) {
      penalty = std::min(wanted, 30 * penalty);
      const Fit softer = result;
      result = minimise(penalty, targets, {softer.function.get()}, 1);
      result.iterations += softer.iterations;
    }
    return result;
  }

 private:
  Fit minimise(double origin_weight, const Targets& targets, const Start& start, int most_sweeps) {
    settings_.loss.with_origin_weight(origin_weight).build(targets, start, inputs_, workers_, loss_);
    if (!view_) view_ = start.function->block_linear_view(workers_);
    if (settings_.balance > 0 && view_->takes_slope_weights() && loss_.terms[0].has_gradient())
      balance_slopes(loss_.terms[0]);
    view_->begin(start.function->parameters(), loss_);

    double loss = equations_.loss_at(view_->focus(0, equations_), loss_);
    int sweep = 0;
    for (double before = kInfinity; sweep < most_sweeps && std::abs(before - loss) > settings_.tolerance * loss;
         ++sweep) {
      before = loss;
      loss = run_sweep(sweep, (settings_.ridge + settings_.relative_ridge / square(loss_.typical_value)) *
                                  std::min(loss, loss_.at_zero) / loss_.samples);
    }
    return {start.function->with_parameters(view_->parameters()), loss == 0 ? 0 : std::sqrt(loss / loss_.at_zero),
            sweep};
  }

  /// The control often hangs on the smallest partial derivatives, as those in the speeds of a machine. So each is
  /// weighed
  /// by a power of its own size. The whole keeps its weight.
  void balance_slopes(LossTerm& term) {
    constexpr double kSmallestShare = 1e-4;
    Vector squares(term.z.width());
    workers_.sum(term.z.blocks(), {squares.data(), static_cast<std::size_t>(squares.size())},
                 [&](int b, std::span<double> sums) {
                   for (int i = 0; i < term.z.width(); ++i)
                     sums[i] += sum_of_lanes(term.gradient_weight.block(b)[0] * square(term.gradient.block(b)[i]));
                 });
    term.slope_weights = Vector::Ones(squares.size());
    if (!(squares.sum() > 0)) return;
    term.slope_weights = (squares.array() / squares.maxCoeff() + kSmallestShare).pow(-settings_.balance);
    term.slope_weights *= squares.sum() / squares.dot(term.slope_weights);
  }

  /// Returns the loss after the sweep.
  double run_sweep(int sweep, double ridge) {
    const bool alternates = settings_.order == "alternating";
    const int last = view_->blocks() - 1;
    double loss = kNan;
    for (int n = 0; n <= last; ++n) {
      // A sweep that starts where the focus is has its equations already.
      const bool is_in_focus = n == 0 && (sweep == 0 || alternates);
      if (!is_in_focus) view_->focus(alternates && sweep % 2 == 1 ? last - n : n, equations_);
      const Vector solution = solve(ridge);
      if (!solution.allFinite()) return kNan;
      view_->update(solution);
      if (n == last) loss = equations_.loss_at(solution, loss_);
    }
    return loss;
  }

  /// A shift at the level of rounding, raised until the factorisation succeeds, covers a singular matrix.
  Vector solve(double ridge) {
    const Matrix& matrix = equations_.matrix;
    const double scale = matrix.diagonal().mean() + 1e-300;
    for (int attempt = 0; attempt < 6; ++attempt) {
      factor_ = matrix;
      factor_.diagonal().array() += ridge + 1e-15 * std::pow(100, attempt) * scale;
      const Eigen::LLT<Eigen::Ref<Matrix>> cholesky(factor_);
      if (cholesky.info() == Eigen::Success) return cholesky.solve(equations_.right_side);
    }
    return Vector::Constant(matrix.rows(), kNan);
  }

  const SweepSettings& settings_;
  learning::InputSpace inputs_;
  Workers& workers_;
  Loss loss_;
  std::unique_ptr<BlockLinearView> view_;
  NormalEquations equations_;
  Matrix factor_;
};

class Als final : public Regressor {
 public:
  static constexpr auto help = "Alternating least squares on values and gradients";

  void options(Options& options) override {
    options.add("sweeps", settings_.sweeps, "most sweeps for a fit that starts from an earlier one").range(1, 1e5);
    options.add("first_sweeps", settings_.first_sweeps, "most sweeps for the first fit").range(1, 1e5);
    options.add("tolerance", settings_.tolerance, "stop when a sweep changes the loss by less than this share")
        .range(0, 1);
    options.add("ridge", settings_.ridge, "penalty on the squared norm, as a multiple of the mean loss").at_least(0);
    options
        .add("relative_ridge", settings_.relative_ridge,
             "the same for the norm of v over its mean size, so free of units")
        .at_least(0);
    options
        .add("balance", settings_.balance,
             "at 0 all partial derivatives have one weight, and at 1 each counts relative to its own size")
        .range(0, 1);
    options.add("order", settings_.order, "direction of the sweeps").one_of({"alternating", "left-to-right"});
    settings_.loss.options(options);
  }

  bool can_be_spread() const override { return true; }
  View needs() const override { return View::block_linear; }
  std::unique_ptr<Regression> begin() const override {
    return std::make_unique<Sweeps>(settings_, context(), workers());
  }

 private:
  SweepSettings settings_;
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("als", bellman::Als)
