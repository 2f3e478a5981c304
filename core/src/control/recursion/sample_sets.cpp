#include "control/recursion/sample_sets.hpp"

#include <cmath>

#include "bellman/base/cluster.hpp"

namespace bellman {
namespace {

Batch draw_part(const Sampler& sampler, const Random& stream, const Cluster::Part& part, int width) {
  Batch states(part.last - part.first, width);
  states.set_first(part.first);
  if (states.count() > 0) sampler.fill(stream, part.first, states);
  states.pad();
  return states;
}

bool depends_on_stream(const Sampler& sampler, const Random& one, const Random& other, int width) {
  const Batch a = draw_part(sampler, one, {0, 1}, width);
  const Batch b = draw_part(sampler, other, {0, 1}, width);
  for (int i = 0; i < width; ++i) {
    if (a.at(0, i) != b.at(0, i)) return true;
  }
  return false;
}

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

Batch draw_own_part(const Sampler& sampler, const Random& stream, int count, const Context& context) {
  return draw_part(sampler, stream, context.workers->cluster().part_of(count), context.system->states());
}

SampleSets SampleSets::draw(const Sampler& sampler, const Random& stream, double share, const Context& context) {
  constexpr int kEnough = 2000;
  const int held_back = std::min(kEnough, static_cast<int>(share * sampler.count()));
  Batch training = draw_own_part(sampler, stream.fork("training"), sampler.count(), context);
  if (held_back > 0 &&
      !depends_on_stream(sampler, stream.fork("training"), stream.fork("validation"), training.width())) {
    return split_off(training, sampler.count(), held_back);
  }
  return {MovingSamples(std::move(training)),
          MovingSamples(draw_own_part(sampler, stream.fork("validation"), held_back, context)), held_back > 0};
}

}  // namespace bellman
