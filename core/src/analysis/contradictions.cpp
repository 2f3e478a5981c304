#include <fmt/format.h>
#include <fmt/ranges.h>

#include <numeric>

#include "analysis/checks.hpp"
#include "bellman/base/dense.hpp"
#include "bellman/base/errors.hpp"
#include "model/differences.hpp"
#include "model/probes.hpp"

namespace bellman {
namespace {

/// Levenberg-Marquardt on the violations of some constraints, in scaled units.
class FeasiblePoint {
 public:
  FeasiblePoint(const Model& model, double t, int count)
      : model_(model),
        t_(t),
        count_(count),
        d_(model.states()),
        m_(model.controls()),
        scale_(stacked(model.scales().states, model.scales().controls)) {}

  bool is_defined(const std::vector<int>& chosen) const {
    return violations(stacked(lane_of(domain_states(model_, 1).block(0)), model_.steady().control), chosen).allFinite();
  }

  bool exists(const std::vector<int>& chosen) const {
    constexpr int kStarts = 16;
    const Batch states = typical_states(model_, kStarts);
    const Batch controls = controls_near(model_, model_.steady().control, 1, kStarts);
    if (descend(stacked(model_.reference(t_), model_.steady().control), chosen)) return true;
    for (int n = 0; n < kStarts; ++n) {
      if (descend(
              stacked(lane_of(states.block(n / kLanes), n % kLanes), lane_of(controls.block(n / kLanes), n % kLanes)),
              chosen))
        return true;
    }
    return false;
  }

 private:
  Vector violations(const Vector& z, const std::vector<int>& chosen) const {
    Scratch scratch;
    const Block values = scratch.take(count_);
    values.fill(kNan);
    model_.constraint_set().constraint_values(t_, broadcast(z.head(d_), scratch), broadcast(z.tail(m_), scratch),
                                              values);
    Vector result = Vector::Zero(count_);
    for (const int c : chosen)
      result[c] = (model_.is_equality(c) ? values[c] : max(values[c], 0.0))[0] / model_.scales().constraints[c];
    return result;
  }

  Matrix jacobian(const Vector& z, const Vector& residual) const {
    Scratch scratch;
    const ConstBlock at = broadcast(z, scratch);
    const Matrix all = jacobian_from_adjoint(count_, d_ + m_, [&](ConstBlock seed, Block gradient) {
      model_.constraint_set().constraints_adjoint(t_, at.slice(0, d_), at.slice(d_, m_), seed, gradient.slice(0, d_),
                                                  gradient.slice(d_, m_));
    });
    const Vector weights = (residual.array() != 0).select(model_.scales().constraints.head(count_).cwiseInverse(), 0);
    return weights.asDiagonal() * finite_part(all) * scale_.asDiagonal();
  }

  bool descend(Vector z, const std::vector<int>& chosen) const {
    constexpr int kMostSteps = 100;
    Vector residual = violations(z, chosen);
    double damping = 1e-6;
    for (int step = 0; step < kMostSteps && damping < 1e6 && residual.allFinite(); ++step) {
      if (residual.cwiseAbs().maxCoeff() < 1e-5) return true;
      const Matrix slopes = jacobian(z, residual);
      const Matrix normal = dense::product(slopes, slopes.transpose()) +
                            damping * (1 + slopes.squaredNorm()) * Matrix::Identity(count_, count_);
      Vector trial = z - scale_.cwiseProduct(slopes.transpose() * dense::solve(normal, residual).col(0));
      for (int j = 0; j < m_; ++j)
        trial[d_ + j] = std::clamp(trial[d_ + j], model_.setup().bounds[j].low, model_.setup().bounds[j].high);
      const Vector after = violations(trial, chosen);
      const bool is_better = after.squaredNorm() < residual.squaredNorm();
      damping = std::max(1e-12, damping * (is_better ? 0.1 : 10));
      if (is_better) z = trial;
      if (is_better) residual = after;
    }
    return false;
  }

  const Model& model_;
  double t_;
  int count_;
  int d_;
  int m_;
  Vector scale_;
};

}  // namespace

void require_consistent_constraints(const Model& model) {
  constexpr int kMostExamined = 256;
  const Setup& setup = model.setup();
  const auto along = static_cast<int>(setup.constraints.size());
  for (const auto& [t, count] : {std::pair{setup.time_at(0.5), along}, {setup.horizon, model.constraints()}}) {
    if (count == 0 || count > kMostExamined || !model.dynamics().has_dynamics()) continue;
    const FeasiblePoint point(model, t, count);
    std::vector<int> chosen(count);
    std::iota(chosen.begin(), chosen.end(), 0);
    if (!point.is_defined(chosen) || point.exists(chosen)) continue;  // the conformance tests name what is not finite
    for (int c = count - 1; c >= 0; --c) {  // keeps those without which there is no contradiction
      std::vector<int> fewer = chosen;
      std::erase(fewer, c);
      if (!point.exists(fewer)) chosen = fewer;
    }
    std::vector<std::string> names;
    names.reserve(chosen.size());
    for (const int c : chosen) names.push_back(fmt::format("'{}'", model.constraint_name(c)));
    throw OptionError(
        chosen.back() < along ? "constraints" : "terminal_constraints",
        fmt::format("{} {}: no state, with a control within the bounds, keeps {} at t = {:g}. Correct or loosen {}.",
                    fmt::join(names, " and "), names.size() > 1 ? "contradict each other" : "can never hold",
                    names.size() > 1 ? "them all" : "it", t, names.size() > 1 ? "one" : "it"));
  }
}

}  // namespace bellman
