#pragma once

#include "bellman/control/controller.hpp"

namespace bellman::discrete {

/// A fit's error does not shrink with the state, and LQR's does. So near the state of rest, LQR takes over: wholly up
/// to a radius, and not at all from three times that. Distances are the root mean square of the states' offsets, each
/// as a share of its domain's radius.
class NearRest {
 public:
  /// LQR's control may be right far beyond its value.
  struct Radii {
    double control;
    double value;
  };

  NearRest(std::shared_ptr<const System> system, std::shared_ptr<const Controller> regulator, Radii radii);

  /// For a horizon that ends. It finds the radius up to which LQR beats `fitted`, from scaled copies of some states.
  /// @param radius  skips that search.
  /// @return nothing if resting at the reference is not optimal for the linearised problem, or if noise lets nothing
  /// rest.
  static std::optional<NearRest> at_equilibrium(const std::shared_ptr<const System>& system, const Controller& fitted,
                                                const Sampler& sampler, std::optional<double> radius, Workers& workers);
  static NearRest load(const std::shared_ptr<const System>& system, const Archive& archive);
  void save(Archive& archive) const;

  const Radii& radii() const { return radii_; }
  const Controller& regulator() const { return *regulator_; }

  /// Returns the value. Either the gradient or the control may be empty, if `far` sets none.
  /// @param far  writes the value that it is given, and the fit's own gradient and control.
  Lanes blend(double t, ConstBlock x, Block gradient, Block u, Task<Lanes&> far) const;
  /// The same in C. Both functions have the form of Controller::write_c.
  /// @param slopes, controls  how many of each `far` sets.
  std::string write_c(CSource& source, const std::string& far, const Slopes& needed, int slopes, int controls) const;

 private:
  Lanes squared_distance(ConstBlock x) const;

  std::shared_ptr<const System> system_;
  std::shared_ptr<const Controller> regulator_;
  Radii radii_;
  // Over an infinite horizon, the stationary law measures the distance instead.
  Vector centre_;
  Vector weights_;
};

/// A fitted law misses the steady control a little, and would pay for that for ever. So over an infinite horizon this
/// wraps it in a NearRest. Else it returns `fitted`.
/// @param radius  if none is given, the largest that does no harm from states of the sampler.
std::shared_ptr<const Controller> with_lqr_near_rest(std::shared_ptr<const Controller> fitted, const Sampler& sampler,
                                                     std::optional<double> radius, const Context& context);
std::shared_ptr<const Controller> load_lqr_near_rest(const std::shared_ptr<const System>& system,
                                                     std::shared_ptr<const Controller> fitted, const Archive& archive);

}  // namespace bellman::discrete
