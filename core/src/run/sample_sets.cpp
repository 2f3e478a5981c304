#include "run/sample_sets.hpp"

#include <cmath>

namespace bellman {
namespace {

bool have_same_first_state(const Batch& a, const Batch& b) {
  for (int i = 0; i < a.width(); ++i) {
    if (a.at(0, i) != b.at(0, i)) return false;
  }
  return true;
}

/// Takes `count` evenly spread states out of the set.
SampleSets split_off(const Batch& all, int count) {
  Batch kept(all.count() - count, all.width());
  Batch taken(count, all.width());
  for (int sample = 0, held = 0; sample < all.count(); ++sample) {
    const bool is_held = held < count && sample >= (held + 0.5) * all.count() / count - 0.5;
    for (int i = 0; i < all.width(); ++i) (is_held ? taken.at(held, i) : kept.at(sample - held, i)) = all.at(sample, i);
    held += is_held ? 1 : 0;
  }
  kept.pad();
  taken.pad();
  return {MovingSamples(std::move(kept)), MovingSamples(std::move(taken))};
}

}  // namespace

SampleSets SampleSets::draw(const Sampler& sampler, const Random& stream, double share) {
  constexpr int kEnough = 2000;
  Batch training = sampler.draw(stream.fork("training"));
  Batch held_back(std::min(kEnough, static_cast<int>(share * training.count())), training.width());
  sampler.fill(stream.fork("validation"), 0, held_back);
  held_back.pad();
  if (held_back.count() > 0 && have_same_first_state(training, held_back))
    return split_off(training, held_back.count());
  return {MovingSamples(std::move(training)), MovingSamples(std::move(held_back))};
}

}  // namespace bellman
