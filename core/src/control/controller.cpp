#include "bellman/control/controller.hpp"

namespace bellman {
namespace {

class FeedbackEpisode final : public Episode {
 public:
  FeedbackEpisode(const Controller& controller, const TimeGrid& time) : controller_(controller), time_(time) {}

  void control(int k, ConstBlock x, Block u) override { evaluate(k, x, u); }

  Prediction evaluate(int k, ConstBlock x, Block u) const {
    Scratch scratch;
    return controller_.evaluate(time_.time(k), x, scratch.take(x.size()), u);
  }

 private:
  const Controller& controller_;
  TimeGrid time_;
};

}  // namespace

std::string Controller::write_c(CSource& /*source*/, const Slopes& /*needed*/) const {
  throw InputError("its plugin does not say how to write it in C. A feedback law can, with Controller::write_c.");
}

std::unique_ptr<Episode> Controller::begin(const System& system, int first, ConstBlock x) const {
  auto episode = std::make_unique<FeedbackEpisode>(*this, system.time());
  Scratch scratch;
  episode->prediction = episode->evaluate(first, x, scratch.take(system.controls()));
  return episode;
}

}  // namespace bellman
