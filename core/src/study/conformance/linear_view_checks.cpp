#include <cmath>

#include "study/conformance/conformance.hpp"

namespace bellman::conformance {
namespace {

/// What a term's loss holds of the function with the coefficients c:  c' matrix c  and  c' right_side.
struct LossParts {
  double quadratic = 0;
  double linear = 0;
  double targets = 0;  ///< The loss of v = 0.

  void add(const Lanes& weight, const Lanes& fitted, const Lanes& target) {
    quadratic += sum_of_lanes(weight * fitted * fitted);
    linear += sum_of_lanes(weight * fitted * target);
    targets += sum_of_lanes(weight * target * target);
  }
};

LossParts parts_through_features(const LinearView& view, const Vector& c, const LossTerm& term) {
  const auto n = static_cast<int>(c.size());
  const int d = term.z.width();
  Scratch scratch;
  const Block features = scratch.take((1 + d) * n);
  const Block fitted = scratch.take(1 + d);
  LossParts parts;
  for (int b = 0; b < term.z.blocks(); ++b) {
    view.features(term.z.block(b), features.slice(0, n), features.slice(n, d * n));
    for (int i = 0; i <= d; ++i) multiply(c.data(), n, 1, features.slice(i * n, n), fitted.slice(i, 1));
    parts.add(term.value_weight.block(b)[0],
              term.has_direction() ? dot(term.direction.block(b), fitted.slice(1, d)) : fitted[0],
              term.value.block(b)[0]);
    for (int i = 0; i < term.gradient.width(); ++i) {
      parts.add(term.gradient_weight.block(b)[0], fitted[1 + i], term.gradient.block(b)[i]);
    }
  }
  return parts;
}

bool equations_match_features(const LinearView& view, const Vector& c, const LossTerm& term, Workers& workers) {
  NormalEquations equations{Matrix::Zero(c.size(), c.size()), Vector::Zero(c.size())};
  constexpr int kCalls = 2;  // the second must add to the first
  for (int call = 0; call < kCalls; ++call) {
    if (!view.add_normal_equations(term, workers, equations)) return equations.matrix.isZero(0);
  }
  const LossParts parts = parts_through_features(view, c, term);
  const double quadratic = c.dot(equations.matrix.selfadjointView<Eigen::Lower>() * c) / kCalls;
  const double linear = c.dot(equations.right_side) / kCalls;
  return std::abs(quadratic - parts.quadratic) <= 1e-7 * parts.quadratic &&
         std::abs(linear - parts.linear) <= 1e-7 * std::sqrt(parts.quadratic * parts.targets);
}

bool is_squared_norm(const Matrix& roughness, const Vector& c) {
  if (roughness.rows() != c.size() || roughness.cols() != c.size()) return false;
  return roughness.allFinite() && roughness.isApprox(roughness.transpose(), 1e-8) &&
         roughness.diagonal().minCoeff() >= 0 && c.dot(roughness * c) >= 0;
}

}  // namespace

void check_linear_hooks(const LinearView& view, int features, const LossTerm& term, Workers& workers,
                        Findings& findings) {
  Random random(4);
  Vector c(features);
  for (double& each : c) each = random.normal();

  const auto check = [&](const LossTerm& variant, const std::string& data) {
    if (equations_match_features(view, c, variant, workers)) return;
    findings.push_back({"the ansatz's own normal equations for " + data + " are not those of its features."});
  };
  LossTerm variant = term;
  for (int b = 0; b < term.z.blocks(); ++b) variant.gradient_weight.block(b)[0] *= random.uniform(0.5, 2);
  check(variant, "values and gradients");
  variant.gradient.reshape(term.z.count(), 0);
  check(variant, "values");
  variant.direction = term.z;
  check(variant, "directional derivatives");

  if (const Matrix roughness = view.roughness(); roughness.size() > 0 && !is_squared_norm(roughness, c)) {
    findings.push_back(
        {"the roughness of the ansatz must be symmetric and positive semidefinite, with a row for each "
         "parameter."});
  }
}

}  // namespace bellman::conformance
