#pragma once

#include <memory>

#include "bellman/model/integration/rosenbrock.hpp"
#include "bellman/model/integration/runge_kutta.hpp"
#include "bellman/model/linearisation.hpp"

namespace bellman {
namespace discrete {

/// The part of the dynamics that the stiff integrator takes implicitly.
inline Matrix stiff_jacobian(const ProblemDefinition& problem, const Setup& setup) {
  const Vector state = reference_state(problem, setup, 0);
  return problem.is_affine_quadratic() ? linearise(problem, 0, state, static_cast<int>(setup.controls.size())).a
                                       : linearise_at(problem, 0, state, neutral_control(setup)).a;
}

}  // namespace discrete

/// DynamicsPart::discretise for any dynamics. The integrator is compiled into the caller's library.
template <class Dynamics>
std::unique_ptr<Flow> make_flow(const Dynamics& dynamics, const ProblemDefinition& problem, const Setup& setup,
                                Integrator integrator, double step) {
  if (integrator == Integrator::rk4) {
    return std::make_unique<RungeKutta<Dynamics>>(dynamics, static_cast<int>(setup.states.size()), step);
  }
  return std::make_unique<Rosenbrock<Dynamics>>(dynamics, discrete::stiff_jacobian(problem, setup), step);
}

template <class Whole>
std::unique_ptr<Flow> make_flow(const Whole& problem, const Setup& setup, Integrator integrator, double step) {
  return make_flow(problem, problem, setup, integrator, step);
}

}  // namespace bellman
