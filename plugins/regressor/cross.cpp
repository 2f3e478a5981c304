// TT-cross with gradients, after Dolgov, Kalise and Saluzzi (arXiv 2205.05109). For core i it picks a few beginnings
// z_<i and ends z_>i at which the products of the other cores span the most volume. It asks the solver for the value
// and the gradient on the fibres between each such pair, and fits the core to those alone.
//
// They pick from a grid over the box. In many dimensions the corners of a box are states that never occur, and that
// often blow up. So here the beginnings and ends are those of the samples.

#include <numbers>
#include <numeric>

#include "bellman/approximation/loss_settings.hpp"
#include "bellman/base/dense.hpp"

namespace bellman {
namespace {

struct CrossSettings {
  int sweeps = 1;
  int first_sweeps = 4;
  double oversampling = 2;
  double relative_ridge = 2;
  LossSettings loss{0.1};  // one core cannot mend the slopes across its fibres
};

/// Columns of large volume. Each is the one that those so far represent worst, which goes on beyond a square matrix.
std::vector<int> columns_of_most_volume(Matrix columns, int count) {
  constexpr double kFaint = 1e-4;
  const dense::Spectrum spread = dense::symmetric_spectrum(dense::product(columns, columns.transpose()));
  const Vector sizes = spread.values.cwiseMax(1e-14 * spread.values[0] + 1e-300).cwiseSqrt();
  columns = dense::product(sizes.cwiseInverse().asDiagonal() * spread.vectors.transpose(), columns);
  Matrix inverse = Matrix::Identity(columns.rows(), columns.rows()) * (static_cast<double>(columns.cols()) / kFaint);
  Vector gains = inverse(0, 0) * columns.colwise().squaredNorm();
  std::vector<int> picked(std::min<Eigen::Index>(count, columns.cols()));
  for (int& best : picked) {
    const double gain = gains.maxCoeff(&best);
    const Vector direction = inverse * columns.col(best) / std::sqrt(1 + gain);
    inverse.noalias() -= direction * direction.transpose();
    gains -= (columns.transpose() * direction).cwiseAbs2();
    gains[best] = -kInfinity;
  }
  return picked;
}

std::vector<Interval> box_of(const Batch& points) {
  std::vector<Interval> box(points.width(), {kInfinity, -kInfinity});
  for (int n = 0; n < points.count(); ++n) {
    for (int i = 0; i < points.width(); ++i)
      box[i] = {std::min(box[i].low, points.at(n, i)), std::max(box[i].high, points.at(n, i))};
  }
  return box;
}

/// In rotated coordinates a fibre reaches far beyond the samples, where the value may be singular. Such a state moves
/// towards the middle of their box, until the quarter of its entries that lie furthest out are inside on average.
void draw_into(const std::vector<Interval>& box, Batch& states) {
  const int quarter = (states.width() + 3) / 4;
  std::vector<double> shares(box.size());
  for (int n = 0; n < states.count(); ++n) {
    for (int i = 0; i < states.width(); ++i)
      shares[i] = box[i].radius() > 0 ? std::abs(states.at(n, i) - box[i].middle()) / box[i].radius() : 0;
    std::ranges::partial_sort(shares, shares.begin() + quarter, std::greater());
    const double reach = std::accumulate(shares.begin(), shares.begin() + quarter, 0.0) / quarter;
    for (int i = 0; reach > 1 && i < states.width(); ++i)
      states.at(n, i) = box[i].middle() + (states.at(n, i) - box[i].middle()) / reach;
  }
  states.pad();
}

/// The samples, as candidates.
class Pool {
 public:
  Pool(const LossTerm& samples, double oversampling, Workers& workers)
      : samples_(samples), box_(box_of(samples.z)), oversampling_(oversampling), workers_(workers) {}

  /// The points of core i, as states.
  Batch fibres(const Approximation& function, int i) const {
    const learning::ChainView& chain = *function.chain_view();
    const std::vector<int> beginnings = pick(chain.beside(i, learning::ChainView::Side::left, samples_.z, workers_));
    const std::vector<int> ends = pick(chain.beside(i, learning::ChainView::Side::right, samples_.z, workers_));
    const std::vector<double> nodes = nodes_of(i, chain.functions(i));
    Batch z(static_cast<int>(beginnings.size() * ends.size() * nodes.size()), samples_.z.width());
    for (int n = 0; n < z.count(); ++n) {
      const std::size_t pair = n / nodes.size();
      for (int j = 0; j < z.width(); ++j)
        z.at(n, j) = samples_.z.at(j < i ? beginnings[pair / ends.size()] : ends[pair % ends.size()], j);
      z.at(n, i) = nodes[n % nodes.size()];
    }
    z.pad();
    Batch states(z.count(), static_cast<int>(function.coordinates()->centre().size()));
    for (int b = 0; b < z.blocks(); ++b) function.coordinates()->to_state(z.block(b), states.block(b));
    return states;
  }

 private:
  std::vector<int> pick(const Batch& vectors) const {
    return columns_of_most_volume(
        Matrix::NullaryExpr(vectors.width(), vectors.count(),
                            [&](Eigen::Index a, Eigen::Index n) {
                              const auto sample = static_cast<int>(n);
                              return std::sqrt(samples_.value_weight.at(sample)) *
                                     vectors.at(sample, static_cast<int>(a));
                            }),
        vectors.width() == 1 ? 1 : static_cast<int>(std::ceil(oversampling_ * vectors.width())));
  }

  /// Chebyshev's, over the range of the samples.
  std::vector<double> nodes_of(int i, int count) const {
    const Interval& range = box_[i];
    std::vector<double> nodes(count);
    for (int k = 0; k < count; ++k)
      nodes[k] = range.middle() + range.radius() * std::cos(std::numbers::pi * (k + 0.5) / count);
    return nodes;
  }

  const LossTerm& samples_;
  std::vector<Interval> box_;
  double oversampling_;
  Workers& workers_;
};

class Crosses final : public Regression {
 public:
  Crosses(const CrossSettings& settings, learning::InputSpace inputs, Workers& workers)
      : settings_(settings), inputs_(inputs), workers_(workers) {}

  Fit fit(const Targets& targets, const Start& start) override {
    Loss guess;
    settings_.loss.build(targets, {start.function, true}, inputs_, workers_, guess);
    const Pool pool(guess.terms[0], settings_.oversampling, workers_);
    const std::vector<Interval> box = box_of(*targets.states);
    view_ = start.function->block_linear_view(workers_);
    Fit result{start.function->with_parameters(start.function->parameters()), 0,
               start.is_cold ? settings_.first_sweeps : settings_.sweeps};
    const int last = view_->blocks() - 1;
    // The leading cores hold the most, so the last sweep ends at them.
    for (int left = result.iterations; left > 0; --left) {
      left_over_ = whole_ = 0;
      for (int n = 0; n <= last; ++n) {
        const int i = left % 2 == 1 ? last - n : n;
        Batch states = pool.fibres(*result.function, i);
        draw_into(box, states);
        result.function = with_core_fitted({result.function.get(), start.is_cold}, i, targets.oracle(states));
      }
    }
    result.residual = left_over_ == 0 ? 0 : std::sqrt(left_over_ / whole_);
    return result;
  }

 private:
  /// The ridge pulls towards the core as it was, which so stays where solves have failed.
  std::shared_ptr<const Approximation> with_core_fitted(const Start& start, int i, const Targets& targets) {
    const Approximation& function = *start.function;
    Loss loss;
    settings_.loss.build(targets, start, inputs_, workers_, loss);
    view_->begin(function.parameters(), loss);
    NormalEquations equations;
    Vector core = view_->focus(i, equations);
    Matrix matrix = equations.matrix.selfadjointView<Eigen::Lower>();
    const double pull = 1e-12 * matrix.diagonal().mean() + 1e-100 +
                        settings_.relative_ridge * std::min(equations.loss_at(core, loss), loss.at_zero) /
                            (square(loss.typical_value) * std::max(1, loss.samples));
    matrix.diagonal().array() += pull;
    core = dense::solve(matrix, equations.right_side + pull * core);
    view_->update(core);
    left_over_ += equations.loss_at(core, loss);
    whole_ += loss.at_zero;
    return function.with_parameters(view_->parameters());
  }

  const CrossSettings& settings_;
  learning::InputSpace inputs_;
  Workers& workers_;
  std::unique_ptr<BlockLinearView> view_;
  double left_over_ = 0;  // of the losses in the present sweep
  double whole_ = 0;
};

class Cross final : public Regressor {
 public:
  static constexpr auto help = "TT-cross with gradients, which asks the solver at points of its own choice";

  void options(Options& options) override {
    options.add("sweeps", settings_.sweeps, "sweeps for a fit that starts from an earlier one").range(1, 1000);
    options.add("first_sweeps", settings_.first_sweeps, "sweeps for the first fit").range(1, 1000);
    options.add("oversampling", settings_.oversampling, "beginnings and ends of fibres, as a multiple of the rank")
        .range(1, 16);
    options
        .add("relative_ridge", settings_.relative_ridge,
             "penalty on the change of a core, as a multiple of the mean loss")
        .at_least(0);
    settings_.loss.options(options);
  }

  View needs() const override { return View::chain; }
  bool chooses_points() const override { return true; }
  std::unique_ptr<Regression> begin() const override {
    return std::make_unique<Crosses>(settings_, context(), workers());
  }

 private:
  void prepare() override {
    if (context().inputs > 0)
      throw OptionError("plugin", "cross needs a solver to ask, which only the recursion has. Choose als.");
  }

  CrossSettings settings_;
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("cross", bellman::Cross)
