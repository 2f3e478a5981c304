#pragma once

#include <memory>

#include "bellman/base/batch.hpp"
#include "bellman/base/matrix.hpp"

/// The parts that a problem is made of. Each is a constant that threads share.
namespace bellman {

class Traced;

enum class Integrator { rk4, rosenbrock };

/// One time step of a problem, with the control held.
class Flow {
 public:
  virtual ~Flow() = default;

  /// How many entries `step` leaves in `record` for its adjoint.
  virtual int record_size() const = 0;
  /// `next` does not overlap `x`.
  virtual void step(double t, ConstBlock x, ConstBlock u, Block next, Block record) const = 0;
  /// The exact adjoint:  control_gradient += (d next/du)' costate,  then  costate = (d next/dx)' costate.
  virtual void step_adjoint(double t, ConstBlock x, ConstBlock u, ConstBlock record, Block costate,
                            Block control_gradient) const = 0;
  /// d next/d(x, u), row after row. By default it takes one adjoint for each row.
  virtual void step_jacobian(double t, ConstBlock x, ConstBlock u, ConstBlock record, Block jacobian) const;
};

/// x' = f(t, x, u),  which may read  f(t, x) + g(t, x) u.
class DynamicsPart {
 public:
  virtual ~DynamicsPart() = default;

  /// False for a black box, which has a flow but neither `velocity` nor any adjoint.
  virtual bool has_dynamics() const { return true; }
  /// dx = f(t, x, u). In discrete time, that is the next state less x.
  virtual void velocity(double t, ConstBlock x, ConstBlock u, Block dx) const = 0;
  /// state_gradient = (d velocity/dx)' costate,  control_gradient += (d velocity/du)' costate.
  virtual void velocity_adjoint(double t, ConstBlock x, ConstBlock u, ConstBlock costate, Block state_gradient,
                                Block control_gradient) const = 0;
  /// result = g' costate.
  virtual void gain_transpose(double t, ConstBlock x, ConstBlock costate, Block result) const = 0;
  /// The same for `export`, into a result that starts at zero. If it returns false, the host tries a g affine in x.
  virtual bool trace_gain_transpose(double /*t*/, In<Traced> /*x*/, In<Traced> /*costate*/,
                                    Out<Traced> /*result*/) const {
    return false;
  }

  /// The flow refers to this part, and must not outlive it.
  virtual std::unique_ptr<Flow> discretise(Integrator integrator, double step) const = 0;
};

/// The running cost l(t, x, u), which may read  c(t, x) + u'R(t)u,  and the terminal cost c_T(x).
class CostPart {
 public:
  virtual ~CostPart() = default;

  /// Both costs add `weight` times their gradient to `gradient`, unless that is empty.
  virtual Lanes running_cost(double t, ConstBlock x, double weight, Block gradient) const = 0;
  virtual Lanes terminal_cost(ConstBlock x, double weight, Block gradient) const = 0;
  /// l(t, x, u), by default from c and R. Both gradients are empty, or neither.
  virtual Lanes full_running_cost(double t, ConstBlock x, ConstBlock u, double weight, Block state_gradient,
                                  Block control_gradient) const;
  /// R(t), controls x controls.
  virtual Matrix control_weight(double t) const = 0;

  /// Adds `weight` times the Hessian in (x, u) of  l + costate' f  to a square matrix, if it knows that. If it returns
  /// false, differences of the gradients stand in.
  virtual bool add_hessian(double /*t*/, ConstBlock /*x*/, ConstBlock /*u*/, ConstBlock /*costate*/, double /*weight*/,
                           Block /*hessian*/) const {
    return false;
  }

  /// c_T for `export`. If it returns false, the host tries a quadratic.
  virtual bool trace_terminal_cost(In<Traced> /*x*/, Traced& /*result*/) const { return false; }
};

/// h(t, x, u). This base class has none.
class ConstraintPart {
 public:
  virtual ~ConstraintPart() = default;

  /// Writes h, in the order of the Setup's three lists. `values` has room for the first list alone, or for all three.
  virtual void constraint_values(double /*t*/, ConstBlock /*x*/, ConstBlock /*u*/, Block /*values*/) const {}
  /// Adds the gradients of  seeds' h.  The seeds have one of the same two sizes.
  virtual void constraints_adjoint(double /*t*/, ConstBlock /*x*/, ConstBlock /*u*/, ConstBlock /*seeds*/,
                                   Block /*state_gradient*/, Block /*control_gradient*/) const {}
  /// Adds  sum of  stiffness_c grad h_c grad h_c' + multiplier_c Hessian of h_c  to a square matrix over (x, u), if it
  /// knows that. If it returns false, the adjoint and its differences stand in.
  virtual bool add_curvature(double /*t*/, ConstBlock /*x*/, ConstBlock /*u*/, ConstBlock /*stiffness*/,
                             ConstBlock /*multipliers*/, Block /*hessian*/) const {
    return false;
  }
};

/// sigma(t, x) dW, or what random draws add to an update. This base class adds nothing.
class NoisePart {
 public:
  virtual ~NoisePart() = default;

  /// result += sigma(t, x) increments.
  virtual void add_noise(double /*t*/, ConstBlock /*x*/, ConstBlock /*increments*/, Block /*result*/) const {}

  /// gradient += (d (sigma increments)/dx)' costate.
  virtual void add_noise_adjoint(double /*t*/, ConstBlock /*x*/, ConstBlock /*increments*/, ConstBlock /*costate*/,
                                 Block /*gradient*/) const {}

  /// In discrete time the noise may enter in any way:  next += F(t, x, u, draws) - F(t, x, u, 0).
  virtual void add_step_noise(double t, ConstBlock x, ConstBlock /*u*/, ConstBlock draws, Block next) const {
    add_noise(t, x, draws, next);
  }
  /// Adds the gradients of that term's product with the costate.
  virtual void add_step_noise_adjoint(double t, ConstBlock x, ConstBlock /*u*/, ConstBlock draws, ConstBlock costate,
                                      Block state_gradient, Block /*control_gradient*/) const {
    add_noise_adjoint(t, x, draws, costate, state_gradient);
  }
};

namespace online {

/// y(t, x), which the sensors measure.
class OutputPart {
 public:
  virtual ~OutputPart() = default;
  /// @param jacobian  empty, or receives dy/dx, row after row.
  virtual void output_values(double t, ConstBlock x, Block y, Block jacobian) const = 0;
};

}  // namespace online

struct ProblemParts {
  const DynamicsPart* dynamics;
  const CostPart* cost;
  const ConstraintPart* constraints;
  const NoisePart* noise;
};

}  // namespace bellman
