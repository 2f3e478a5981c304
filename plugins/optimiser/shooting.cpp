// Projected L-BFGS on the controls, with the exact adjoint. An iteration costs about three simulations whatever the
// number of states, so it suits many states and short problems. On an unstable or badly scaled problem it crawls.

#include "bellman/optimise/optimiser.hpp"

namespace bellman {
namespace {

class SingleShooting final : public QuasiNewtonOptimiser {
 public:
  static constexpr auto help = "L-BFGS with the exact adjoint, for many states and short problems";

 private:
  void prepare() override { system().require_dynamics("shooting"); }
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("shooting", bellman::SingleShooting)
