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

class AroundSteadyControl final : public Sampler {
 public:
  AroundSteadyControl(std::shared_ptr<const Sampler> inner, double wide_share)
      : inner_(std::move(inner)), wide_share_(wide_share) {}

  int count() const override { return inner_->count(); }
  bool gives_previous_controls() const override { return true; }

  /// The sampler's own draw says how far to which side.
  void fill(const Random& stream, int first, Batch& states) const override {
    constexpr double kReach = 0.25;  // of the radius
    inner_->fill(stream, first, states);
    Scratch scratch;
    const Block rest = scratch.take(system().states());
    const Random own = stream.fork("previous");
    for (int sample = 0; sample < states.count(); ++sample) {
      if (sample % kLanes == 0) system().rest_at(states.block(sample / kLanes), rest);
      const bool is_wide = own.fork(first + sample).uniform() < wide_share_;
      for (auto [i, end] = system().space().previous(); i < end; ++i) {
        const int j = system().space().control_in(i);
        states.at(sample, i) = system().control_set().nearest_choice(j, states.at(sample, i))[0];
        if (is_wide || !system().control_set().choices_of(j).empty()) continue;
        const Interval& range = system().setup().domain[i];
        const Interval& bounds = system().setup().bounds[j];
        const double steady = std::clamp(rest[i][sample % kLanes], bounds.low, bounds.high);
        const double side = std::clamp((states.at(sample, i) - range.middle()) / range.radius(), -1.0, 1.0);
        const double room = side < 0 ? steady - bounds.low : bounds.high - steady;
        states.at(sample, i) = steady + side * std::min(kReach * range.radius(), room);
      }
    }
  }

 private:
  std::shared_ptr<const Sampler> inner_;
  double wide_share_;
};

class InSpace final : public Sampler {
 public:
  explicit InSpace(std::shared_ptr<const Sampler> inner) : inner_(std::move(inner)) {}

  int count() const override { return inner_->count(); }

  void fill(const Random& stream, int first, Batch& states) const override {
    inner_->fill(stream, first, states);
    system().space().normalise(states);
  }

 private:
  std::shared_ptr<const Sampler> inner_;
};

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

std::shared_ptr<const Sampler> on_spheres(std::shared_ptr<const Sampler> sampler, const Context& context) {
  if (context.system->setup().unit_length.empty() || sampler->gives_previous_controls()) return sampler;
  const auto moved = std::make_shared<InSpace>(std::move(sampler));
  moved->attach(context);
  return moved;
}

std::shared_ptr<const Sampler> around_steady_control(std::shared_ptr<const Sampler> sampler, double wide_share,
                                                     const Context& context) {
  if (context.system->space().previous().empty() || sampler->gives_previous_controls()) return sampler;
  const auto moved = std::make_shared<AroundSteadyControl>(std::move(sampler), wide_share);
  moved->attach(context);
  return moved;
}

std::shared_ptr<const Sampler> with_extra_samples(std::shared_ptr<const Sampler> sampler, const Context& context) {
  sampler = around_steady_control(std::move(sampler), 1.0 / 3, context);
  if (!context.extra_samples) return sampler;
  const auto joined = std::make_shared<WithExtraSamples>(std::move(sampler));
  joined->attach(context);
  return joined;
}

}  // namespace bellman
