#include "bellman/model/drawing.hpp"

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

}  // namespace

Batch draw_own_part(const Sampler& sampler, const Random& stream, int count, const Context& context) {
  return draw_part(sampler, stream, context.workers->cluster().part_of(count), context.system->states());
}

bool is_random(const Sampler& sampler, int states) {
  // A sampler of few different states may well draw the same first one.
  for (const int count : {1, std::min(sampler.count(), 32)}) {
    const Batch a = draw_part(sampler, Random(0), {0, count}, states);
    const Batch b = draw_part(sampler, Random(1), {0, count}, states);
    for (int e = 0; e < count * states; ++e) {
      if (a.at(e / states, e % states) != b.at(e / states, e % states)) return true;
    }
  }
  return false;
}

namespace {

class WithExtraSamples final : public Sampler {
 public:
  explicit WithExtraSamples(std::shared_ptr<const Sampler> inner) : inner_(std::move(inner)) {}

  int count() const override { return inner_->count(); }

  /// An extra state comes once as it is, and then drawn a little towards the states whose places it takes.
  void fill(const Random& stream, int first, Batch& states) const override {
    constexpr int kOneIn = 10;
    constexpr double kReach = 0.2;
    inner_->fill(stream, first, states);
    const Sampler& extra = *context().extra_samples;
    Batch one(1, states.width());
    for (int sample = 0; sample < states.count(); ++sample) {
      if ((first + sample + 1) % kOneIn != 0) continue;
      const int turn = (first + sample) / kOneIn;
      Random random = stream.fork("extra").fork(turn);
      const bool are_many = extra.count() > count() / kOneIn;
      extra.fill(stream, are_many ? random.integer(0, extra.count() - 1) : turn % extra.count(), one);
      const double share = turn < extra.count() ? 0 : random.uniform(0, kReach);
      for (int i = 0; i < states.width(); ++i)
        states.at(sample, i) = std::lerp(one.at(0, i), states.at(sample, i), share);
    }
  }

 private:
  std::shared_ptr<const Sampler> inner_;
};

}  // namespace

std::shared_ptr<const Sampler> with_extra_samples(std::shared_ptr<const Sampler> sampler, const Context& context) {
  if (!context.extra_samples) return sampler;
  const auto joined = std::make_shared<WithExtraSamples>(std::move(sampler));
  joined->attach(context);
  return joined;
}

}  // namespace bellman
