// An Episode as a policy, and a policy as an Episode.

#include "bellman/released/episode.hpp"

#include "released/adapters.hpp"

namespace bellman {
namespace {

class LoopEpisode final : public Episode {
 public:
  LoopEpisode(const Controller& controller, const online::Inputs& inputs, ConstBlock x)
      : controller_(controller), system_(inputs.system), first_(inputs.step), u_(system_.controls()) {
    const Block u(u_.data(), system_.controls());
    if (controller.as_policy() != nullptr) controller.as_policy()->step(memory_, x, inputs, u);
    Scratch scratch;
    prediction =
        memory_.prediction ? *memory_.prediction : controller.evaluate(inputs.time(), x, scratch.take(x.size()), u);
  }

  bool is_plain_feedback() const override { return memory_.is_empty(); }
  void control(int k, ConstBlock x, Block u) override {
    if (is_plain_feedback()) return controller_.control_at(system_.time().time(k), x, u);
    if (k == first_) return u.assign({u_.data(), u.size()});
    controller_.as_policy()->step(memory_, x, {system_, k}, u);
  }

 private:
  const Controller& controller_;
  const System& system_;
  int first_;
  std::vector<Lanes> u_;  // of the first step
  online::Memory memory_;
};

}  // namespace

bool Controller::is_explicit_law() const { return parameters() > 0; }

std::unique_ptr<Episode> Controller::begin(const System& system, int first, ConstBlock x) const {
  return std::make_unique<LoopEpisode>(*this, online::Inputs{system, first}, x);
}

std::unique_ptr<Episode> Controller::begin_from(const System& system, ConstBlock x, ConstBlock controls) const {
  if (as_policy() == nullptr || is_explicit_law()) return nullptr;
  return std::make_unique<LoopEpisode>(*this, online::Inputs{system, 0, controls}, x);
}

void released::step_episode(const Controller& controller, online::Memory& memory, ConstBlock observation,
                            const online::Inputs& inputs, Block u) {
  if (!memory.prediction) {
    auto episode =
        inputs.proposal.empty() ? nullptr : controller.begin_from(inputs.system, observation, inputs.proposal);
    if (!episode) episode = controller.begin(inputs.system, inputs.step, observation);
    memory.prediction = episode->prediction;
    if (!episode->is_plain_feedback()) memory.kept<std::unique_ptr<Episode>>(std::move(episode));
  }
  if (memory.is_empty()) return controller.control_at(inputs.time(), observation, u);
  Episode& episode = *memory.kept<std::unique_ptr<Episode>>();
  episode.control(inputs.step, observation, u);
  memory.prediction = episode.prediction;
}

}  // namespace bellman
