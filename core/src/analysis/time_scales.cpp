#include <cmath>

#include "analysis/measures.hpp"
#include "bellman/base/dense.hpp"
#include "bellman/base/random.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/model/greedy.hpp"
#include "bellman/model/linearisation.hpp"
#include "model/differences.hpp"

namespace bellman {

namespace {

/// The eigenvalues of the Jacobian. For many states, Arnoldi's estimates of the outer ones, which alone limit a step.
std::vector<std::complex<double>> outer_rates(const Model& model, const Vector& state) {
  constexpr int kMostWhole = 256;
  constexpr int kSteps = 60;
  if (model.states() <= kMostWhole) return dense::eigenvalues(linearise(model, 0, state).a);

  Random random(0);
  Matrix basis(model.states(), kSteps + 1);
  Matrix hessenberg = Matrix::Zero(kSteps + 1, kSteps);
  basis.col(0) = Vector::NullaryExpr(model.states(), [&] { return random.normal(); }).normalized();
  int n = 0;
  for (bool is_open = true; is_open && n < kSteps; ++n) {
    Scratch scratch;
    const Block product = scratch.take(model.states());
    model.dynamics().velocity_adjoint(0, broadcast(state, scratch), broadcast(model.steady().control, scratch),
                                      broadcast(basis.col(n), scratch), product, scratch.zeros(model.controls()));
    Vector next = lane_of(product);
    if (!next.allFinite()) linearise(model, 0, state);  // which says why
    for (int i = 0; i <= n; ++i) next -= (hessenberg(i, n) = basis.col(i).dot(next)) * basis.col(i);
    hessenberg(n + 1, n) = next.norm();
    is_open = next.norm() > 1e-8 * hessenberg.col(n).norm();
    basis.col(n + 1) = next.normalized();
  }
  return dense::eigenvalues(hessenberg.topLeftCorner(n, n));
}

/// B'QB, with B the input gain and Q half the Hessian of a cost, at the reference. Nothing of size d^2 is formed.
/// @param add_gradient  add_gradient(x, gradient) of that cost.
Matrix felt_cost(const Model& model, double t, const auto& add_gradient) {
  const Vector centre = model.reference(t);
  const Matrix gain =
      finite_part(jacobian_from_adjoint(model.states(), model.controls(), [&](ConstBlock seed, Block row) {
        Scratch scratch;
        model.dynamics().gain_transpose(t, broadcast(centre, scratch), seed, row);
      }));
  Matrix bent = Matrix::Zero(model.states(), model.controls());
  for (int j = 0; j < model.controls(); ++j) {
    const double offset = 1e-4 / gain.col(j).cwiseQuotient(model.scales().states).lpNorm<Eigen::Infinity>();
    if (!std::isfinite(offset)) continue;
    Scratch scratch;
    const Block x = broadcast(centre, scratch);
    const Block gradient = scratch.zeros(x.size());
    for (int i = 0; i < x.size(); ++i) {
      x[i][0] += offset * gain(i, j);
      x[i][1] -= offset * gain(i, j);
    }
    add_gradient(x, gradient);
    bent.col(j) = (lane_of(gradient, 0) - lane_of(gradient, 1)) / (4 * offset);
  }
  return dense::product(gain.transpose(), bent);
}

bool constrains_controls(const System& system) {
  if (system.setup().constraints.empty() || !system.dynamics().has_dynamics()) return false;
  Scratch scratch;
  const Block seeds = scratch.take(static_cast<int>(system.setup().constraints.size()));
  const Block gradient = scratch.zeros(system.controls());
  for (int c = 0; c < seeds.size(); ++c) seeds[c] = std::sqrt(c + 2.0);  // so that none cancel
  system.constraint_set().constraints_adjoint(0, domain_states(system, kLanes).block(0),
                                              controls_near(system, system.steady().control, 1, kLanes).block(0), seeds,
                                              scratch.zeros(system.states()), gradient);
  return any(dot(gradient, gradient) > 0.0);
}

}  // namespace

double rk4_step_limit(const Model& model, const Vector& state) {
  const auto amplifies = [](std::complex<double> z) {
    return std::abs(1.0 + z * (1.0 + z / 2.0 * (1.0 + z / 3.0 * (1.0 + z / 4.0)))) > 1 + 1e-9;
  };
  double limit = kInfinity;
  for (const std::complex<double> rate : outer_rates(model, state)) {
    // A mode that grows must at least be resolved as well as its mirror image.
    const std::complex<double> decay(-std::abs(rate.real()), rate.imag());
    if (std::abs(decay) == 0) continue;
    double stable = 0;
    double unstable = 3 / std::abs(decay);  // the stability region lies within |z| < 3
    for (int halving = 0; halving < 30; ++halving) {
      const double middle = (stable + unstable) / 2;
      (amplifies(middle * decay) ? unstable : stable) = middle;
    }
    limit = std::min(limit, stable);
  }
  return limit;
}

double feedback_rate(const Model& model) {
  // For x' = b u, the running cost q x^2 gives the rate sqrt(q b^2 / r), and the terminal cost p x^2 gives p b^2 / r.
  const double horizon = model.setup().horizon;
  const auto strength = [&](double t, const auto& add_gradient) {
    const Matrix felt = felt_cost(model, t, add_gradient);
    double largest = 0;
    for (const std::complex<double> value : dense::eigenvalues(dense::solve(model.control_weight(t), felt))) {
      largest = std::max(largest, value.real());
    }
    return largest;
  };
  try {
    return std::max(
        std::sqrt(strength(0, [&](ConstBlock x, Block gradient) { model.cost().running_cost(0, x, 1, gradient); })),
        strength(horizon, [&](ConstBlock x, Block gradient) { model.cost().terminal_cost(x, 1, gradient); }));
  } catch (const NumericalError&) {
    return 0;  // the costs are not smooth at the reference
  }
}

double integration_error(const Model& model, Integrator integrator, double step, int steps, const Batch& states) {
  constexpr int kRefinement = 4;
  const auto advanced = [&](int refinement) {
    const std::unique_ptr<Flow> flow = model.dynamics().discretise(integrator, step / refinement);
    Scratch scratch;
    const ConstBlock u = broadcast(model.steady().control, scratch);
    const Block next = scratch.take(model.states());
    const Block record = scratch.take(flow->record_size());
    Batch result = states;
    for (int b = 0; b < result.blocks(); ++b) {
      for (int k = 0; k < steps * refinement; ++k) {
        flow->step(k * step / refinement, result.block(b), u, next, record);
        result.block(b).assign(next);
      }
    }
    return result;
  };
  const Batch coarse = advanced(1);
  const Batch fine = advanced(kRefinement);
  double worst = 0;
  for (int sample = 0; sample < states.count(); ++sample) {
    for (int i = 0; i < model.states(); ++i) {
      if (!std::isfinite(fine.at(sample, i))) continue;
      const double scale =
          std::max(model.setup().domain[i].radius(), std::abs(fine.at(sample, i) - states.at(sample, i)));
      const double error = std::abs(coarse.at(sample, i) - fine.at(sample, i)) / scale;
      worst = std::isfinite(error) ? std::max(worst, error) : kInfinity;
    }
  }
  return worst;
}

StepChoice choose_step(const Model& model, bool may_be_stiff) {
  constexpr int kFewestSteps = 500;

  constexpr int kMostExplicitSteps = 4000;
  constexpr double kAllowedError = 3e-4;
  constexpr int kStepsOnAMesh = 200;
  const Setup& setup = model.setup();
  if (setup.mesh) return {setup.step > 0 ? setup.step : setup.horizon / kStepsOnAMesh, true};
  if (!model.dynamics().has_dynamics()) return {setup.step > 0 ? setup.step : setup.horizon / kFewestSteps, false};
  const double limit = rk4_step_limit(model, model.reference(0));
  if (setup.step > 0) return {setup.step, may_be_stiff && setup.step > 0.8 * limit};

  const bool is_stiff = may_be_stiff && setup.horizon / kMostExplicitSteps > limit / 2;
  // Short steps let the closed-form feedback hold. Where that would take too many, the methods do without it.
  const double resolved = model.is_affine_quadratic() ? 0.1 / feedback_rate(model) : kInfinity;
  const double longest =
      std::min(resolved * kMostExplicitSteps < setup.horizon ? kInfinity : resolved, is_stiff ? kInfinity : limit / 2);
  const Batch states = domain_states(model, 2 * kLanes);
  const auto suffices = [&](double step) {
    return step <= longest && integration_error(model, is_stiff ? Integrator::rosenbrock : Integrator::rk4, step, 10,
                                                states) <= kAllowedError;
  };
  int steps = kFewestSteps;
  while (steps < kMostExplicitSteps && !suffices(setup.horizon / steps)) steps *= 2;
  return {setup.horizon / steps, is_stiff};
}

double preferred_value_step(const Model& model, double step) {
  constexpr int kValueSteps = 100;
  constexpr int kValueStepsOnMesh = 30;  // there the error of a fit is far above that of the time between two
  // In discrete time a value need not change smoothly from step to step.
  if (model.setup().is_discrete() &&
      (model.noises() > 0 || (!model.is_infinite() && model.setup().horizon <= 4 * kValueSteps)))
    return 1;
  if (model.setup().value_step > 0) return model.setup().value_step;
  return std::max(step, model.setup().horizon / (model.setup().mesh ? kValueStepsOnMesh : kValueSteps));
}

double discrete::Greedy::step_ratio() const {
  if (!system_.is_affine_quadratic() || constrains_controls(system_)) return kInfinity;
  return system_.dynamics().has_dynamics() ? system_.time().step * feedback_rate(system_) : 0;
}

}  // namespace bellman
