#include <fmt/format.h>

#include "bellman/base/progress.hpp"
#include "bellman/base/statistics.hpp"
#include "bellman/control/capped_gap.hpp"
#include "bellman/control/simulation.hpp"
#include "bellman/methods/wrapped.hpp"
#include "recursion.hpp"

namespace bellman {
namespace {

/// Closed loops from states that no fit sees. Every rank runs them all.
class Trials {
 public:
  Trials(const Context& context, const Sampler& sampler, const ControllerMethod& judge)
      : context_(context),
        judge_(judge),
        states_(std::clamp(sampler.count() / 4, kLanes, 48 * kLanes), context.system->states()) {
    sampler.fill(Random(context.seed).fork("trials"), 0, states_);
    states_.pad();
  }

  void add(const Learned& learned) {
    const auto controller = discrete::with_wrapped_angles(
        context_.system, std::make_shared<ValueController>(context_.system, learned), false);
    costs_.push_back(costs_of(*controller));
    if (optimal_.size() == 0) optimal_ = costs_of(*judge_.make({controller}));
    optimal_ = optimal_.cwiseMin(costs_.back());
  }
  void add_breakdown() { costs_.emplace_back(Vector::Constant(states_.count(), kInfinity)); }

  /// The mean over the states that any control saves.
  double gap(int attempt) const {
    const discrete::CappedGap gap_of(optimal_);
    Statistics gaps;
    for (int n = 0; n < states_.count(); ++n) {
      if (std::isfinite(optimal_[n])) gaps.add(gap_of(costs_[attempt][n], optimal_[n]));
    }
    return gaps.count() == 0 ? 1 : gaps.mean();
  }

 private:
  Vector costs_of(const Controller& controller) const {
    const std::vector<Outcome> runs =
        ClosedLoop{.model = *context_.system, .controller = controller, .stops_at_window = true}.run(states_, 0,
                                                                                                     *context_.workers);
    return Vector::NullaryExpr(states_.count(), [&](Eigen::Index n) {
      return runs[n].cost < context_.system->setup().failure_cost ? runs[n].cost : kInfinity;
    });
  }

  const Context& context_;
  const ControllerMethod& judge_;
  Batch states_;
  std::vector<Vector> costs_;
  Vector optimal_;
};

}  // namespace

Learned Attempts::train(const Context& context, const Controllers& dependencies, TrainingCheckpoint& checkpoint) const {
  if (!judge) return Recursion(recipes[0], context, 0).train(dependencies, checkpoint);
  Trials trials(context, *recipes[0].sampler, *judge);
  std::optional<Learned> best;
  int count = 0;
  for (; count < std::ssize(recipes) && (!best || trials.gap(best->attempt) > tolerance); ++count) {
    if (best)
      context.progress->note(fmt::format("its gap on validation states is {:.2g} %, so it tries another recipe.",
                                         100 * trials.gap(best->attempt)));
    try {
      Learned learned = Recursion(recipes[count], context, count).train(dependencies, checkpoint);
      trials.add(learned);
      if (!best || trials.gap(count) < trials.gap(best->attempt)) best.emplace(std::move(learned));
    } catch (const NumericalError& error) {
      if (!best && count + 1 == std::ssize(recipes)) throw;
      trials.add_breakdown();
      context.progress->note(fmt::format("this recipe broke down: {}", error.what()));
    }
  }
  Learned learned = std::move(best).value();
  Tree& gaps = learned.record.set("attempt_gaps", Tree::list());
  for (int attempt = 0; attempt < count; ++attempt) gaps.items.emplace_back(trials.gap(attempt));
  learned.record.set("chosen_attempt", learned.attempt + 1);
  return learned;
}

}  // namespace bellman
