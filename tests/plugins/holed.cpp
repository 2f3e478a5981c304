#include "bellman/control/controller.hpp"

namespace bellman {
namespace {

class Holed final : public ControllerMethod {
 public:
  static constexpr auto help = "A test controller that is another one, but for a ball in which it pushes away";

  void options(Options& options) override {
    options.add("centre", centre_, "of the ball");
    options.add("radius", radius_, "of the ball");
    options.add("push", push_, "the control there");
  }
  bool handles_general_problems() const override { return true; }
  std::vector<Dependency> dependencies() const override { return {{"base", "lqr"}}; }
  std::shared_ptr<const Controller> make(const Controllers& dependencies) const override {
    return std::make_shared<Law>(dependencies[0], centre_, radius_, push_);
  }
  std::shared_ptr<const Controller> load(const Archive& /*archive*/, const Controllers& dependencies) const override {
    return make(dependencies);
  }

 private:
  class Law final : public Controller {
   public:
    Law(std::shared_ptr<const Controller> base, std::vector<double> centre, double radius, double push)
        : base_(std::move(base)), centre_(std::move(centre)), radius_(radius), push_(push) {}

    Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override {
      const Prediction prediction = base_->evaluate(t, x, gradient, u);
      Lanes distance = 0.0;
      for (int i = 0; i < std::ssize(centre_); ++i) distance += square(x[i] - centre_[i]);
      u[0] = select(distance < square(radius_), push_, u[0]);
      return prediction;
    }
    std::int64_t parameters() const override { return 0; }
    void save(Archive& /*archive*/) const override {}

   private:
    std::shared_ptr<const Controller> base_;
    std::vector<double> centre_;
    double radius_;
    double push_;
  };

  std::vector<double> centre_;
  double radius_ = 0;
  double push_ = 0;
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("holed", bellman::Holed)
