// Smooth functions on the problem's grid, which is where a diffusing state spends its time. Each is a cosine series
// whose coefficient k is normal with deviation (1 + k)^-decay, scaled to the peak  amplitude U^peak_exponent,  with
// U uniform in [0, 1]. Some are first clipped at a random height. Their plateaus reach the corners of the domain,
// where steps and constant states lie and a plain series never comes.
//
// On a square, k is the wave number. As there are about k modes of each, the deviations fall by a half power more.

#include "bellman/model/modes.hpp"
#include "bellman/model/profile.hpp"
#include "bellman/model/sampler.hpp"

namespace bellman {
namespace {

class Smooth final : public RandomSampler {
 public:
  static constexpr auto help = "Random cosine series on the problem's grid";

  Smooth() : RandomSampler(3000) {}

  void options(Options& options) override {
    RandomSampler::options(options);
    options.add("amplitude", amplitude_, "the highest peak; auto reaches the edge of the domain").positive();
    options.add("scale", scale_, "a factor on that").positive();
    options.add("min_decay", min_decay_, "the roughest state's decay").range(0, 20);
    options.add("max_decay", max_decay_, "the smoothest state's decay").range(0, 20);
    options.add("peak_exponent", peak_exponent_, "below 1 favours high peaks").at_least(0);
    options.add("plateau_share", plateau_share_, "share of the states that are clipped into plateaus").range(0, 1);
  }

 private:
  static constexpr int kMostModes = 128;  // so that a state costs in proportion to the grid

  void prepare() override {
    if (min_decay_ > max_decay_) throw OptionError("min_decay", "min_decay is above max_decay. Swap them.");
    amplitude_ = amplitude_.value_or(largest_peak(system().setup()));
    const Grid& grid = system().setup().grid;
    modes_ = smoothest_modes(grid, kMostModes);
    values_ = mode_values(grid, modes_);
  }

  void draw_state(Random& random, std::span<double> state) const override {
    const double decay = random.uniform(min_decay_, max_decay_);
    const double peak = scale_ * amplitude_.value() * std::pow(random.uniform(), peak_exponent_);
    Eigen::Map<Vector> series(state.data(), values_.rows());
    series.setZero();
    const double power = -decay - (system().setup().grid.is_square() ? 0.5 : 0);
    for (int k = 0; k < values_.cols(); ++k)
      series += random.normal() * std::pow(1 + modes_[k].wave_number(), power) * values_.col(k);
    if (random.uniform() < plateau_share_) {
      const double ceiling = random.uniform(0.1, 1) * series.cwiseAbs().maxCoeff();
      series = series.cwiseMin(ceiling).cwiseMax(-ceiling);
    }
    scale_to_peak(state, peak, system().setup());
  }

  std::optional<double> amplitude_;
  double scale_ = 1;
  double min_decay_ = 0.5;
  double max_decay_ = 2.5;
  double peak_exponent_ = 0.4;
  double plateau_share_ = 0.1;
  std::vector<Mode> modes_;
  Matrix values_;
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("smooth", bellman::Smooth)
