#include <bellman/control/controller.hpp>

using namespace bellman;

namespace {

/// Takes a multiple of the terminal cost for the value function.
class Greedy final : public Controller {
 public:
  Greedy(std::shared_ptr<const System> system, double gain) : system_(std::move(system)), gain_(gain) {}

  // A block holds eight states, and a Lanes one number for each of them.
  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override {
    gradient.fill(0.0);
    const Lanes value = gain_ * system_->problem().terminal_cost(x, gain_, gradient);
    system_->feedback(t, x, gradient, u);
    return {value};
  }

  std::int64_t parameters() const override { return 0; }
  void save(Archive& /*archive*/) const override {}  // the options are saved anyway

 private:
  std::shared_ptr<const System> system_;
  double gain_;
};

}  // namespace

class ThirdControllerController final : public ControllerMethod {
 public:
  static constexpr auto help = "Steepest descent on the terminal cost";

  void options(Options& options) override { options.add("gain", gain_, "factor on the terminal cost").positive(); }

  std::shared_ptr<const Controller> make(const Controllers& /*dependencies*/) const override {
    return std::make_shared<Greedy>(context().system, gain_);
  }
  std::shared_ptr<const Controller> load(const Archive& /*archive*/, const Controllers& dependencies) const override {
    return make(dependencies);
  }

 private:
  double gain_ = 1;
};

BELLMAN_PLUGIN("third-controller", ThirdControllerController)
