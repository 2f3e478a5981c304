// The test states of Oster, Sallandt and Schneider: a polynomial with a random number of normal coefficients, times
// (s - 1)(s + 1), scaled to a fixed peak on the grid. On a square, it is the product of two.

#include "bellman/model/profile.hpp"
#include "bellman/model/sampler.hpp"

namespace bellman {
namespace {

class RandomPolynomial final : public RandomSampler {
 public:
  static constexpr auto help = "Random polynomials on the problem's grid that vanish at both ends";

  RandomPolynomial() : RandomSampler(1000) {}

  void options(Options& options) override {
    RandomSampler::options(options);
    options.add("peak", peak_, "the largest |x_i| of every state; auto is 95 % of the domain").positive();
    options.add("min_coefficients", min_coefficients_, "fewest coefficients").range(1, 1000);
    options.add("max_coefficients", max_coefficients_, "most coefficients").range(1, 1000);
  }

 private:
  void prepare() override {
    if (min_coefficients_ > max_coefficients_) {
      throw OptionError("min_coefficients", "min_coefficients is above max_coefficients. Swap them.");
    }
    if (system().setup().mesh)
      throw OptionError("plugin", "polynomial states need a line or a square. On a mesh, use smooth.");
    if (system().states() < 3) {
      throw OptionError("plugin", "polynomial states vanish at both ends, so they need 3 states or more. Use uniform.");
    }
    peak_ = peak_.value_or(0.95 * largest_peak(system().setup()));
  }

  void draw_state(Random& random, std::span<double> state) const override {
    const Grid& grid = system().setup().grid;
    draw_polynomial(random, grid.nodes, state);
    if (grid.is_square()) {
      std::vector<double> second(state.size());
      draw_polynomial(random, grid.second_nodes, second);
      for (std::size_t i = 0; i < state.size(); ++i) state[i] *= second[i];
    }
    scale_to_peak(state, peak_.value(), system().setup());
  }

  void draw_polynomial(Random& random, const std::vector<double>& s, std::span<double> values) const {
    std::ranges::fill(values, 0.0);
    for (int left = random.integer(min_coefficients_, max_coefficients_); left > 0; --left) {
      const double coefficient = random.normal();
      for (std::size_t i = 0; i < values.size(); ++i) values[i] = values[i] * s[i] + coefficient;
    }
    for (std::size_t i = 0; i < values.size(); ++i) values[i] *= (s[i] - 1) * (s[i] + 1);
  }

  std::optional<double> peak_;
  int min_coefficients_ = 2;
  int max_coefficients_ = 19;
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("polynomial", bellman::RandomPolynomial)
