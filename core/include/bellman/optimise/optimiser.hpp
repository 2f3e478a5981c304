#pragma once

#include <span>

#include "bellman/optimise/control_optimiser.hpp"
#include "bellman/optimise/tracked_path.hpp"

namespace bellman {

namespace discrete {

/// The multipliers of a plan, which carry over to the next solve. Where the first is NaN, a lane has none.
struct Duals {
  std::vector<Lanes> multipliers;  ///< Step after step.
  int per_step = 0;

  void drop_steps(int steps) {
    multipliers.erase(
        multipliers.begin(),
        multipliers.begin() + std::min<std::ptrdiff_t>(std::ptrdiff_t{steps} * per_step, std::ssize(multipliers)));
  }
};

/// A block of problems, as one of several.
struct PathSolve {
  ConstBlock x;
  Block controls;
  Block costate;
  Duals* duals = nullptr;
  OptimalControls found{kNan, {}};
};

}  // namespace discrete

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

  /// The same for several blocks, which lets an optimiser give a lane new work as soon as it is free.
  virtual void improve_all(const Shooting& shooting, const OptimiserSettings& settings,
                           std::span<discrete::PathSolve> solves) const {
    for (discrete::PathSolve& each : solves)
      each.found = improve(shooting, settings, each.x, each.controls, each.costate);
  }

  virtual bool has_interior_point() const { return false; }
  /// For an optimiser that has one: the same with the bounds and any hard constraints kept inside its own iterations.
  /// Where the controls blow up, it may start from a path that is no rollout. Only the lanes that converge get new
  /// controls and a cost, and the rest are left to `improve` under an augmented Lagrangian.
  virtual void improve_within(const Shooting& /*shooting*/, const OptimiserSettings& /*settings*/,
                              std::span<discrete::PathSolve> /*solves*/) const {}

  /// RiccatiSweep::run_on_optimum, which is compiled into each optimiser at its instruction level.
  virtual Mask laws_along(const Shooting& shooting, ConstBlock states, ConstBlock controls, const Mask& where,
                          Task<int, const discrete::LocalLaw&, const Mask&> visit) const {
    Scratch scratch;
    return discrete::RiccatiSweep(shooting).run_on_optimum(states, controls, where,
                                                           scratch.take(shooting.system().states()), visit);
  }
  /// Likewise TrackedPath::follow.
  virtual discrete::TrackedPath::Result track(const Shooting& shooting, const discrete::TrackedPath& path, ConstBlock x,
                                              Block controls) const {
    return path.follow(shooting, x, controls);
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
