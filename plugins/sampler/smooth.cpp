// Smooth functions on the problem's grid or mesh, which is where a diffusing state spends its time. Each is a cosine
// series, as fem::Roughness says. The plateaus reach the corners of the domain, where steps and constant states lie and
// a plain series never comes.

#include "bellman/model/mesh.hpp"
#include "bellman/model/modes.hpp"
#include "bellman/model/profile.hpp"
#include "bellman/model/sampler.hpp"

namespace bellman {
namespace {

class Smooth final : public RandomSampler {
 public:
  static constexpr auto help = "Random cosine series on the problem's grid or mesh";

  Smooth() : RandomSampler(3000) {}

  void options(Options& options) override {
    RandomSampler::options(options);
    options.add("amplitude", roughness_.amplitude, "the highest peak; auto reaches the edge of the domain").positive();
    options.add("scale", roughness_.scale, "a factor on that").positive();
    options.add("min_decay", roughness_.min_decay, "the roughest state's decay").range(0, 20);
    options.add("max_decay", roughness_.max_decay, "the smoothest state's decay").range(0, 20);
    options.add("peak_exponent", roughness_.peak_exponent, "below 1 favours high peaks").at_least(0);
    options.add("plateau_share", roughness_.plateau_share, "share of the states that are clipped into plateaus")
        .range(0, 1);
  }

  void fill(const Random& stream, int first, Batch& states) const override {
    system().setup().mesh ? fem::draw_fields(system(), roughness_, stream, first, states)
                          : RandomSampler::fill(stream, first, states);
  }

 private:
  static constexpr int kMostModes = 128;  // so that a state costs in proportion to the grid

  void prepare() override {
    if (roughness_.min_decay > roughness_.max_decay)
      throw OptionError("min_decay", "min_decay is above max_decay. Swap them.");
    if (system().setup().mesh) return;
    roughness_.amplitude = roughness_.amplitude.value_or(largest_peak(system().setup()));
    const Grid& grid = system().setup().grid;
    modes_ = smoothest_modes(grid, kMostModes);
    values_ = mode_values(grid, modes_);
  }

  void draw_state(Random& random, std::span<double> state) const override {
    const double decay = random.uniform(roughness_.min_decay, roughness_.max_decay);
    const double peak =
        roughness_.scale * roughness_.amplitude.value() * std::pow(random.uniform(), roughness_.peak_exponent);
    Eigen::Map<Vector> series(state.data(), values_.rows());
    series.setZero();
    const double power = -decay - (system().setup().grid.is_square() ? 0.5 : 0);
    for (int k = 0; k < values_.cols(); ++k)
      series += random.normal() * std::pow(1 + modes_[k].wave_number(), power) * values_.col(k);
    if (random.uniform() < roughness_.plateau_share) {
      const double ceiling = random.uniform(0.1, 1) * series.cwiseAbs().maxCoeff();
      series = series.cwiseMin(ceiling).cwiseMax(-ceiling);
    }
    scale_to_peak(state, peak, system().setup());
  }

  fem::Roughness roughness_;
  std::vector<Mode> modes_;
  Matrix values_;
};

}  // namespace
}  // namespace bellman

BELLMAN_PLUGIN("smooth", bellman::Smooth)
