#pragma once

// What the regressors of the linear view share. A plugin that includes this links Armadillo.

#define ARMA_WARN_LEVEL 0  // failures are reported by the caller
#include <armadillo>
#include <cmath>

#include "bellman/approximation/regressor.hpp"

namespace bellman {

/// The rows sqrt(weight) [features, target] of some blocks of one term.
inline arma::mat design_rows(const LinearView& view, int features, const LossTerm& term, int first, int last) {
  const int d = term.z.width();
  const int residuals = term.has_gradient() ? 1 + d : 1;
  arma::mat rows(arma::uword{1} * (last - first) * residuals * kLanes, features + 1, arma::fill::none);
  arma::uword next_row = 0;
  const auto add_rows = [&](ConstBlock values, const Lanes& target, const Lanes& weight) {
    Lanes root;
    for (int lane = 0; lane < kLanes; ++lane) root[lane] = std::sqrt(weight[lane]);
    for (int n = 0; n <= features; ++n) {
      const Lanes entries = root * (n < features ? values[n] : target);
      for (int lane = 0; lane < kLanes; ++lane) rows.at(next_row + lane, n) = entries[lane];
    }
    next_row += kLanes;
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

/// Adds a term's share to the equations by way of all the features, which works for every view.
inline void add_through_features(const LinearView& view, const LossTerm& term, Workers& workers,
                                 NormalEquations& equations) {
  const auto n = static_cast<int>(equations.right_side.size());
  const int chunk = std::max(1, 64 / (term.gradient.width() + 1));  // blocks, for about 500 rows
  const int blocks = term.z.blocks();
  Matrix gram(n + 1, n + 1);  // of the features and the target
  workers.sum((blocks + chunk - 1) / chunk, std::span(gram.data(), gram.size()), [&](int c, std::span<double> partial) {
    const arma::mat rows = design_rows(view, n, term, c * chunk, std::min(blocks, (c + 1) * chunk));
    arma::mat sum(partial.data(), n + 1, n + 1, false, true);
    sum += rows.t() * rows;
  });
  equations.matrix += gram.topLeftCorner(n, n);
  equations.right_side += gram.col(n).head(n);
}

/// Of the whole loss, in n features.
inline NormalEquations normal_equations(const LinearView& view, int n, const Loss& loss, Workers& workers) {
  NormalEquations equations{Matrix::Zero(n, n), Vector::Zero(n)};
  for (const LossTerm& term : loss.terms) {
    if (!view.add_normal_equations(term, workers, equations)) add_through_features(view, term, workers, equations);
  }
  return equations;
}

/// Both triangles of a normal matrix, plus the multiple of the roughness whose trace is `ridge` times the matrix's.
inline Matrix penalised(const Matrix& lower, const Matrix& roughness, double ridge) {
  Matrix matrix = lower;
  const Vector diagonal = lower.diagonal();
  const double weight = ridge * arma::mean(arma::vec(diagonal.data(), diagonal.size()));
  if (roughness.size() == 0) {
    matrix.diagonal().array() += weight;
  } else if (roughness.trace() > 0) {
    matrix += weight / roughness.diagonal().mean() * roughness;
  }
  return matrix.selfadjointView<Eigen::Lower>();
}

/// The function of the start's shape with the coefficients c, and its residual.
inline Fit fit_of(const Approximation& start, const Vector& c, const NormalEquations& equations, const Loss& loss,
                  int iterations) {
  const double left = equations.loss_at(c, loss);
  return {start.with_parameters(c), left <= 0 ? 0 : std::sqrt(left / loss.at_zero), iterations};
}

}  // namespace bellman
