#pragma once

#include "bellman/model/parts.hpp"

namespace bellman::discrete {

/// An integrator: how the dynamics and the running cost become a step and its cost.
class Scheme {
 public:
  virtual ~Scheme() = default;

  virtual std::unique_ptr<Flow> flow(const DynamicsPart& dynamics, double step) const = 0;
  /// The share of a step's running cost that is taken at its end. The rest is taken at its start.
  virtual double end_share() const = 0;
  /// Whether a step solves no equations. A FusedStep then takes this very step.
  virtual bool is_explicit() const = 0;
};

const Scheme& scheme_in_continuous_time(Integrator integrator);
const Scheme& scheme_in_discrete_time();

}  // namespace bellman::discrete
