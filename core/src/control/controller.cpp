#include "bellman/control/controller.hpp"

namespace bellman {
namespace {

class FeedbackEpisode final : public Episode {
 public:
  FeedbackEpisode(const Controller& controller, const TimeGrid& time) : controller_(controller), time_(time) {}

  void control(int k, ConstBlock x, Block u) override { controller_.control_at(time_.time(k), x, u); }
  bool is_plain_feedback() const override { return true; }

 private:
  const Controller& controller_;
  TimeGrid time_;
};

}  // namespace

std::string Controller::write_c(CSource& /*source*/, const Slopes& /*needed*/) const {
  throw InputError("its plugin does not say how to write it in C. A feedback law can, with Controller::write_c.");
}

void Controller::control_at(double t, ConstBlock x, Block u) const {
  Scratch scratch;
  evaluate(t, x, scratch.take(x.size()), u);
}

std::unique_ptr<Episode> Controller::begin(const System& system, int first, ConstBlock x) const {
  auto episode = std::make_unique<FeedbackEpisode>(*this, system.time());
  Scratch scratch;
  episode->prediction = evaluate(system.time().time(first), x, scratch.take(x.size()), scratch.take(system.controls()));
  return episode;
}

}  // namespace bellman
