// Alternating least squares: solves for one block of the ansatz after another, with the rest held.
//
// The ridge follows the fit, as in Oster, Sallandt and Schneider: each sweep penalises the squared norm of the
// function by `ridge` times the mean loss per sample. It holds back what the samples do not determine, and fades
// as the fit becomes exact. Its strength depends on the units of the cost; that of `relative_ridge` does not.

#include <Eigen/Cholesky>
#include <atomic>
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
  double settled = 0;
  std::string order = "alternating";
  LossSettings loss;
};

/// Cholesky's factor in place, by columns of tiles. The next diagonal tile is factored while other threads still update
/// the columns after it. Each tile gets the same operations on any number of threads.
bool factor_in_tiles(Matrix& a, Workers& workers) {
  constexpr int kUsualTile = 64;
  const auto n = static_cast<int>(a.rows());
  const int tiles = std::max(1, n / kUsualTile);
  const auto start = [&](int i) { return i == tiles ? n : n * i / tiles / kLanes * kLanes; };
  const auto part = [&](int first, int last, int column) {
    return a.block(start(first), start(column), start(last) - start(first), start(column + 1) - start(column));
  };
  const auto factor_diagonal = [&](int k) {
    Eigen::Ref<Matrix> tile = part(k, k + 1, k);
    return Eigen::LLT<Eigen::Ref<Matrix>>(tile).info() == Eigen::Success;
  };
  bool is_definite = factor_diagonal(0);
  for (int k = 0; k + 1 < tiles && is_definite; ++k) {
    workers.for_each(tiles - k - 1, [&](int i) {
      part(k, k + 1, k)
          .transpose()
          .triangularView<Eigen::Upper>()
          .solveInPlace<Eigen::OnTheRight>(part(k + i + 1, k + i + 2, k));
    });
    std::atomic<int> next = k + 1;  // the longest first
    workers.for_each(tiles - k - 1, [&](int /*task*/) {
      const int j = next++;
      part(j, tiles, j).noalias() -= part(j, tiles, k) * part(j, j + 1, k).transpose();
      if (j == k + 1) is_definite = factor_diagonal(j);
    });
  }
  return is_definite;
}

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

    move_to(0);
    gains_.assign(view_->blocks(), kInfinity);
    double loss = equations_.loss_at(block_, loss_);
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

  void move_to(int block) {
    block_ = view_->focus(block, equations_);
    focus_ = block;
  }

  /// Returns the loss after the sweep.
  double run_sweep(int sweep, double ridge) {
    const int last = view_->blocks() - 1;
    for (int n = 0; n <= last; ++n) {
      const int block = settings_.order == "alternating" && sweep % 2 == 1 ? last - n : n;
      if (gains_[block] < settings_.settled) continue;
      if (block != focus_) move_to(block);
      const double before = settings_.settled > 0 ? equations_.loss_at(block_, loss_) : 0;
      block_ = solve(ridge);
      if (!block_.allFinite()) return kNan;
      view_->update(block_);
      if (before > 0) gains_[block] = std::abs(1 - equations_.loss_at(block_, loss_) / before);
    }
    return equations_.loss_at(block_, loss_);
  }

  /// A shift at the level of rounding, raised until the factorisation succeeds, covers a singular matrix.
  Vector solve(double ridge) {
    const Matrix& matrix = equations_.matrix;
    const double scale = matrix.diagonal().mean() + 1e-300;
    for (int attempt = 0; attempt < 6; ++attempt) {
      factor_ = matrix;
      factor_.diagonal().array() += ridge + 1e-15 * std::pow(100, attempt) * scale;
      if (!factor_in_tiles(factor_, workers_)) continue;
      const auto lower = std::as_const(factor_).triangularView<Eigen::Lower>();
      return lower.transpose().solve(lower.solve(equations_.right_side));
    }
    return Vector::Constant(matrix.rows(), kNan);
  }

  const SweepSettings& settings_;
  learning::InputSpace inputs_;
  Workers& workers_;
  Loss loss_;
  std::unique_ptr<BlockLinearView> view_;
  NormalEquations equations_;
  int focus_ = 0;
  Vector block_;               // the one in focus
  std::vector<double> gains_;  // for each block, the share of the loss that its last solve took away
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
    options
        .add("settled", settings_.settled,
             "later sweeps of a fit pass over a block that has gained less than this share of the loss")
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
