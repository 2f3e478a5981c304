#pragma once

#include "bellman/optimise/control_optimiser.hpp"
#include "bellman/optimise/riccati_sweep.hpp"

namespace bellman {

/// Improves the controls of eight open-loop problems at once.
class PathOptimiser : public Method {
 public:
  static constexpr Kind kind = Kind::optimiser;

  /// The controls end within their bounds, and never cost more than they did. A lane's result does not depend on its
  /// neighbours, and a lane whose start is not finite takes no work.
  /// @param shooting  its system is the optimiser's own, or a disturbed one of the same size.
  /// @param costate  receives the gradient of the cost in x.
  virtual OptimalControls improve(const Shooting& shooting, const OptimiserSettings& settings, ConstBlock x,
                                  Block controls, Block costate) const = 0;

  /// RiccatiSweep::run_on_optimum, which is compiled into each optimiser at its instruction level.
  virtual Mask laws_along(const Shooting& shooting, ConstBlock states, ConstBlock controls, const Mask& where,
                          Task<int, const discrete::LocalLaw&, const Mask&> visit) const {
    Scratch scratch;
    return discrete::RiccatiSweep(shooting).run_on_optimum(states, controls, where,
                                                           scratch.take(shooting.system().states()), visit);
  }
};

/// ControlOptimiser behind that interface.
class QuasiNewtonOptimiser : public PathOptimiser {
 public:
  bool handles_general_problems() const override { return true; }

  OptimalControls improve(const Shooting& shooting, const OptimiserSettings& settings, ConstBlock x, Block controls,
                          Block costate) const override {
    return ControlOptimiser(shooting, settings).minimise(x, controls, costate);
  }
};

}  // namespace bellman
