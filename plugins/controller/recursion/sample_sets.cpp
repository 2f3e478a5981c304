#include "sample_sets.hpp"

#include <cmath>

namespace bellman {
namespace {

/// Takes `count` evenly spread states out of a set of `total`, of which `own` is a part.
SampleSets split_off(const Batch& own, int total, int count) {
  const auto held_before = [&](int sample) {
    return std::clamp(static_cast<int>(std::floor((sample - 0.5) * count / total + 0.5)), 0, count);
  };
  const int earlier = held_before(own.first());
  Batch taken(held_before(own.first() + own.count()) - earlier, own.width());
  Batch kept(own.count() - taken.count(), own.width());
  taken.set_first(earlier);
  kept.set_first(own.first() - earlier);
  for (int sample = 0; sample < own.count(); ++sample) {
    const int held = held_before(own.first() + sample) - earlier;
    const bool is_held = held_before(own.first() + sample + 1) - earlier > held;
    for (int i = 0; i < own.width(); ++i) (is_held ? taken.at(held, i) : kept.at(sample - held, i)) = own.at(sample, i);
  }
  kept.pad();
  taken.pad();
  return {MovingSamples(std::move(kept)), MovingSamples(std::move(taken)), count > 0};
}
}  // namespace

SampleSets SampleSets::draw(const Sampler& sampler, const Random& stream, double share, const Context& context) {
  constexpr int kEnough = 2000;
  const int held_back = std::min(kEnough, static_cast<int>(share * sampler.count()));
  Batch training = draw_own_part(sampler, stream.fork("training"), sampler.count(), context);
  if (held_back > 0 && !is_random(sampler, training.width())) {
    return split_off(training, sampler.count(), held_back);
  }
  return {MovingSamples(std::move(training)),
          MovingSamples(draw_own_part(sampler, stream.fork("validation"), held_back, context)), held_back > 0};
}

}  // namespace bellman
