#pragma once

#include <memory>
#include <optional>

#include "bellman/base/workers.hpp"
#include "bellman/control/controller.hpp"
#include "bellman/model/sampler.hpp"

namespace bellman {

/// A fit's error does not shrink with the state, and LQR's does. So near an equilibrium, LQR takes over.
/// Distances are the root mean square of the states' offsets, each as a share of its domain's radius.
class NearEquilibrium {
 public:
  /// Finds the radius up to which LQR beats `fitted`, from scaled copies of some states.
  /// @param radius  skips that search.
  /// @return nothing if resting at the reference is not optimal for the linearised problem,
  ///         or if noise lets nothing rest.
  static std::optional<NearEquilibrium> find(const std::shared_ptr<const System>& system, const Controller& fitted,
                                             const Sampler& sampler, std::optional<double> radius, Workers& workers);
  static NearEquilibrium load(const std::shared_ptr<const System>& system, const Archive& archive);
  void save(Archive& archive) const;

  double radius() const { return radius_; }
  const Controller& regulator() const { return *regulator_; }

  /// LQR's share: 1 up to the radius, 0 from three times that, and smooth in between.
  Lanes share(ConstBlock x) const;
  /// real f(const real *x): the share.
  std::string write_c(CSource& source) const;

 private:
  NearEquilibrium(const System& system, std::shared_ptr<const Controller> regulator);
  Lanes squared_distance(ConstBlock x) const;

  std::shared_ptr<const Controller> regulator_;
  Vector centre_;
  Vector weights_;
  double radius_ = 0;
};

}  // namespace bellman
