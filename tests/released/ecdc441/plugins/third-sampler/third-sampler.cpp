#include <bellman/model/sampler.hpp>

using namespace bellman;

/// Normal states around the centre of the domain.
class ThirdSamplerSampler final : public RandomSampler {
 public:
  static constexpr auto help = "Normal states around the centre of the domain";

  ThirdSamplerSampler() : RandomSampler(1000) {}

  void options(Options& options) override {
    RandomSampler::options(options);
    options.add("spread", spread_, "standard deviation, as a share of the domain's radius").positive();
  }

 private:
  void draw_state(Random& random, std::span<double> state) const override {
    for (std::size_t i = 0; i < state.size(); ++i) {
      const Interval& range = system().setup().domain[i];
      state[i] = range.middle() + spread_ * range.radius() * random.normal();
    }
  }

  double spread_ = 0.4;
};

BELLMAN_PLUGIN("third-sampler", ThirdSamplerSampler)
