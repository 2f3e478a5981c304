// The linear-quadratic regulator: the optimal feedback of the problem linearised at its reference. It takes the
// continuous Riccati solution at the start of each step. Within bounds it picks the nearest control in the norm of R.

#include <fmt/core.h>

#include "bellman/machine.hpp"
#include "bellman/toolkit/regulator.hpp"

namespace bellman {
namespace {

class Lqr final : public ControllerMethod {
 public:
  static constexpr auto help = "The linear-quadratic regulator at the reference state";

  /// Its value holds the trace term of the noise at the reference state.
  bool handles_noise() const override { return true; }

  std::shared_ptr<const Controller> make(const Controllers& /*dependencies*/) const override {
    return Regulator::solve(context().system);
  }

  std::shared_ptr<const Controller> load(const Archive& archive, const Controllers& /*dependencies*/) const override {
    return std::make_shared<Regulator>(context().system, archive.get("riccati", Regulator::shape(system())));
  }

 private:
  void prepare() override {
    system().require_dynamics("lqr");
    constexpr int kCopies = 4;  // while it is saved
    require_memory(8.0 * kCopies * square(system().states() + 1.0) * (system().time().steps + 1), "plugin",
                   fmt::format("lqr with {} states and {} steps", system().states(), system().time().steps),
                   "Raise time.step, or lower the dimension.");
  }
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("lqr", bellman::Lqr)
