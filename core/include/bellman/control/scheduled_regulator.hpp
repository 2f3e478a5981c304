#pragma once

#include <optional>

#include "bellman/control/controller.hpp"

/// LQR for an infinite horizon or for tunable parameters, and its use near the steady state.
///
/// A stationary controller is the same at every time. Its value is discounted to t = 0 like the costs, so that it can
/// end a plan or guide a solve like any other.
namespace bellman::discrete {

inline bool needs_scheduled_regulator(const System& system) {
  return system.is_infinite() || system.setup().tunables > 0;
}

std::shared_ptr<const Controller> scheduled_regulator(const std::shared_ptr<const System>& system);
std::shared_ptr<const Controller> load_scheduled_regulator(const std::shared_ptr<const System>& system,
                                                           const Archive& archive);

/// real f(const real *x, real *gradient): the terminal cost, or at the end of a window the value of LQR.
std::string write_final_cost_c(CSource& source);

/// A fitted law misses the steady control a little, and would pay for that for ever. So over an infinite horizon LQR
/// takes over near the steady state. Else it returns `fitted`.
/// @param radius  if none is given, the largest that does no harm from states of the sampler.
std::shared_ptr<const Controller> with_lqr_near_rest(std::shared_ptr<const Controller> fitted, const Sampler& sampler,
                                                     std::optional<double> radius, const Context& context);
std::shared_ptr<const Controller> load_lqr_near_rest(const std::shared_ptr<const System>& system,
                                                     std::shared_ptr<const Controller> fitted, const Archive& archive);

}  // namespace bellman::discrete
