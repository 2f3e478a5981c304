// States spread evenly over the problem's domain. In many dimensions nearly all of them are rough, and far from the
// centre.

#include <cmath>
#include <numbers>

#include "bellman/model/sampler.hpp"

namespace bellman {
namespace {

class Uniform final : public RandomSampler {
 public:
  static constexpr auto help = "Uniform in the problem's domain";

  Uniform() : RandomSampler(1000) {}

  void options(Options& options) override {
    RandomSampler::options(options);
    options.add("scale", scale_, "stretches the domain about its centre").positive();
    options
        .add("edges", edges_, "draws the states towards the faces, where a fit is worst; 1 gives Chebyshev's density")
        .range(0, 1);
  }

 private:
  void draw_state(Random& random, std::span<double> state) const override {
    for (std::size_t i = 0; i < state.size(); ++i) {
      const Interval& range = system().setup().domain[i];
      const double even = random.uniform(-1, 1);
      state[i] =
          range.middle() + scale_ * range.radius() * (even + edges_ * (std::sin(std::numbers::pi / 2 * even) - even));
    }
  }

  double scale_ = 1;
  double edges_ = 0;
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("uniform", bellman::Uniform)
