// The baseline that every controller must beat, and a pilot that leaves the samples to the dynamics.

#include "bellman/methods/no_control.hpp"

namespace bellman {
namespace {

class NoControlMethod final : public ControllerMethod {
 public:
  static constexpr auto help = "Does nothing: the control is the cheapest within the bounds, which usually is zero";

  bool handles_noise() const override { return true; }
  bool value_can_end_plans() const override { return false; }
  bool handles_general_problems() const override { return true; }
  bool handles_infinite_horizon() const override { return true; }
  bool depends_on_seed() const override { return false; }

  std::shared_ptr<const Controller> make(const Controllers& /*dependencies*/) const override {
    return std::make_shared<NoControl>(context().system);
  }
  std::shared_ptr<const Controller> load(const Archive& /*archive*/, const Controllers& dependencies) const override {
    return make(dependencies);
  }
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("no-control", bellman::NoControlMethod)
