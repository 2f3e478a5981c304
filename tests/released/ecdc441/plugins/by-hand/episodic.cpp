// Plays back the optimum's episode, and predicts its cost by summing a Stage by hand.
#include <bellman/control/full_horizon.hpp>

using namespace bellman;

struct Episodic final : Controller {
  explicit Episodic(std::shared_ptr<const System> own)
      : system(own), lqr(Regulator::solve(own)), optimum(own, {lqr}, {1e-10, 200, 20}) {}

  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override {
    return optimum.evaluate(t, x, gradient, u);
  }
  std::unique_ptr<Episode> begin(const System& model, int first, ConstBlock x) const override {
    const int last = model.time().steps;
    auto playback = std::make_unique<Playback>(first, last - first);
    const std::unique_ptr<Episode> best = optimum.begin(model, first, x);
    const discrete::Stage stage(model, first);
    Scratch scratch;
    const Block record = scratch.take(stage.record_size());
    Lanes state = x[0];
    Lanes cost = 0.0;
    for (int k = first; k < last; ++k) {
      Lanes next;
      const Block u(&playback->controls[k - first], 1);
      best->control(k, {&state, 1}, u);
      stage.add_cost(stage.advance(k, {&state, 1}, u, {&next, 1}, record), cost);
      state = next;
    }
    stage.close(last, {&state, 1}, {}, cost);
    const Problem& problem = model.problem();
    playback->prediction.cost = cost + TerminalCost(problem).evaluate({&state, 1}, {});
    return playback;
  }
  std::int64_t parameters() const override { return 0; }
  void save(Archive&) const override {}

  std::shared_ptr<const System> system;
  std::shared_ptr<const Controller> lqr;
  FullHorizon optimum;
};

struct EpisodicMethod final : ControllerMethod {
  std::shared_ptr<const Controller> make(const Controllers&) const override {
    return std::make_shared<Episodic>(context().system);
  }
  std::shared_ptr<const Controller> load(const Archive&, const Controllers& given) const override { return make(given); }
};

BELLMAN_PLUGIN("episodic", EpisodicMethod)
