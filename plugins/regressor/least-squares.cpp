// Linear least squares through the normal equations, so that memory does not grow with the samples.

#define ARMA_WARN_LEVEL 0  // failures are reported by the caller
#include <armadillo>
#include <cmath>

#include "bellman/toolkit/loss_settings.hpp"

namespace bellman {
namespace {

struct Settings {
  double ridge = 1e-12;
  LossSettings loss;
};

/// The rows sqrt(weight) [features, target] of some blocks of one term.
arma::mat design_rows(const LinearView& view, int features, const LossTerm& term, int first, int last) {
  const int d = term.z.width();
  const int residuals = term.has_gradient() ? 1 + d : 1;
  arma::mat rows(arma::uword{1} * (last - first) * residuals * kLanes, features + 1, arma::fill::none);
  arma::uword next_row = 0;
  const auto add_rows = [&](ConstBlock values, const Lanes& target, const Lanes& weight) {
    for (int lane = 0; lane < kLanes; ++lane, ++next_row) {
      const double root = std::sqrt(weight[lane]);
      for (int n = 0; n < features; ++n) rows.at(next_row, n) = root * values[n][lane];
      rows.at(next_row, features) = root * target[lane];
    }
  };

  Scratch scratch;
  const Block values = scratch.take(features);
  const Block slopes = scratch.take(term.has_gradient() || term.has_direction() ? features * d : 0);
  for (int b = first; b < last; ++b) {
    view.features(term.z.block(b), values, slopes);
    if (term.has_direction()) {
      values.fill(0.0);
      for (int i = 0; i < d; ++i) {
        for (int n = 0; n < features; ++n) values[n] += term.direction.block(b)[i] * slopes[i * features + n];
      }
    }
    add_rows(values, term.value.block(b)[0], term.value_weight.block(b)[0]);
    for (int i = 0; i < residuals - 1; ++i) {
      add_rows(slopes.slice(i * features, features), term.gradient.block(b)[i], term.gradient_weight.block(b)[0]);
    }
  }
  return rows;
}

class NormalSolve final : public Regression {
 public:
  NormalSolve(const Settings& settings, const System& system, Workers& workers)
      : settings_(settings), system_(system), workers_(workers) {}

  Fit fit(const Targets& targets, const Start& start) override {
    settings_.loss.build(targets, start, system_, workers_, loss_);
    const auto n = static_cast<int>(start.function->parameters().size());
    arma::mat gram(n + 1, n + 1, arma::fill::zeros);  // of the features and the target
    for (const LossTerm& term : loss_.terms) gram += gram_of(*start.function->linear_view(), n, term);

    arma::mat matrix = gram.submat(0, 0, n - 1, n - 1);
    matrix.diag() += settings_.ridge * arma::mean(matrix.diag());
    arma::vec c;
    const auto how = arma::solve_opts::likely_sympd + arma::solve_opts::fast;
    if (!gram.is_finite() || !arma::solve(c, matrix, gram.col(n).head(n), how)) return {nullptr, kNan, 1};

    const arma::vec extended = arma::join_cols(c, arma::vec{-1.0});
    const double loss = arma::dot(extended, gram * extended);
    return {start.function->with_parameters(Eigen::Map<const Vector>(c.memptr(), n)),
            loss <= 0 ? 0 : std::sqrt(loss / loss_.at_zero), 1};
  }

 private:
  arma::mat gram_of(const LinearView& view, int n, const LossTerm& term) const {
    const int chunk = std::max(1, 64 / (term.gradient.width() + 1));  // blocks, for about 500 rows
    const int blocks = term.z.blocks();
    arma::mat gram(n + 1, n + 1, arma::fill::none);
    workers_.sum((blocks + chunk - 1) / chunk, {gram.memptr(), gram.n_elem}, [&](int c, std::span<double> partial) {
      const arma::mat rows = design_rows(view, n, term, c * chunk, std::min(blocks, (c + 1) * chunk));
      arma::mat sum(partial.data(), n + 1, n + 1, false, true);
      sum += rows.t() * rows;
    });
    return gram;
  }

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
        .add("ridge", settings_.ridge, "penalty on the squared norm, as a share of the normal matrix's mean diagonal")
        .at_least(0);
    settings_.loss.options(options);
  }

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
