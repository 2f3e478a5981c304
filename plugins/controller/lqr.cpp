// The linear-quadratic regulator: the optimal feedback of the problem linearised at its reference and steady control.
// Where steps are short, it takes the continuous Riccati solution at the start of each, and else that of the sampled
// problem. Within bounds it picks the nearest control in the norm of the control's weight.

#include <fmt/format.h>

#include "bellman/base/machine.hpp"
#include "bellman/methods/regulator.hpp"

namespace bellman {
namespace {

class Lqr final : public ControllerMethod {
 public:
  static constexpr auto help = "The linear-quadratic regulator at the reference state";

  void options(Options& options) override {
    options
        .add("modes", modes_,
             "slow modes that it keeps; auto is all, or for over 128 smooth states 32, and 64 on a square")
        .at_least(1);
  }

  /// Its value holds the trace term of the noise at the reference state.
  bool handles_noise() const override { return true; }
  bool handles_general_problems() const override { return true; }
  bool handles_infinite_horizon() const override { return true; }
  bool depends_on_seed() const override { return false; }

  std::shared_ptr<const Controller> make(const Controllers& /*dependencies*/) const override {
    return solve_regulator(context().system, stride(), modes_.value_or(0));
  }

  std::shared_ptr<const Controller> load(const Archive& archive, const Controllers& /*dependencies*/) const override {
    return load_regulator(context().system, archive);
  }

 private:
  int stride() const { return context().may_be_coarse ? system().time().stride : 1; }

  void prepare() override {
    system().require_dynamics("lqr");
    if (system().is_infinite()) return;
    const int modes = std::min(system().states(), modes_.value_or(usual_regulator_modes(system())));
    if (modes < system().states()) system().require_affine_quadratic("lqr in low rank");
    constexpr int kCopies = 4;  // while it is saved
    require_memory(8.0 * kCopies * square(modes + 1.0) * (1.0 * system().time().steps / stride() + 1), "plugin",
                   fmt::format("lqr with {} modes and {} steps", modes, system().time().steps),
                   "Raise time.step, or lower modes.");
  }

  std::optional<int> modes_;
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("lqr", bellman::Lqr)
