#include <fmt/format.h>

#include "bellman/base/progress.hpp"
#include "bellman/control/judge.hpp"
#include "bellman/methods/wrapped.hpp"
#include "recursion.hpp"

namespace bellman {

Learned Attempts::train(const Context& context, const Controllers& dependencies, TrainingCheckpoint& checkpoint) const {
  if (!optimum) return Recursion(recipes[0], context, 0).train(dependencies, checkpoint);
  Batch states(std::clamp(recipes[0].sampler->count() / 4, kLanes, 48 * kLanes), context.system->states());
  recipes[0].sampler->fill(Random(context.seed).fork("trials"), 0, states);
  judging::Judge judge({.model = context.system, .stops_at_window = true}, states, *context.workers);

  std::optional<Learned> best;
  std::vector<int> entrants;  // of each recipe, or -1 if it broke down
  const auto gap_of = [&](int attempt) { return entrants[attempt] < 0 ? 1 : judge.verdict(entrants[attempt]).loss; };
  for (int n = 0; n < std::ssize(recipes) && (!best || gap_of(best->attempt) > tolerance); ++n) {
    if (best)
      context.progress->note(fmt::format("its gap on validation states is {:.2g} %, so it tries another recipe.",
                                         100 * gap_of(best->attempt)));
    entrants.push_back(-1);
    try {
      Learned learned = Recursion(recipes[n], context, n).train(dependencies, checkpoint);
      const auto law = discrete::with_wrapped_angles(context.system,
                                                     std::make_shared<ValueController>(context.system, learned), false);
      entrants[n] = judge.enter(*law);
      if (!best) judge.enter_yardstick(*optimum->make({law}));
      if (!best || gap_of(n) < gap_of(best->attempt)) best.emplace(std::move(learned));
    } catch (const NumericalError& error) {
      if (!best && n + 1 == std::ssize(recipes)) throw;
      context.progress->note(fmt::format("this recipe broke down: {}", error.what()));
    }
  }

  Learned learned = std::move(best).value();
  Tree& gaps = learned.record.set("attempt_gaps", Tree::list());
  for (int attempt = 0; attempt < std::ssize(entrants); ++attempt) gaps.items.emplace_back(gap_of(attempt));
  learned.record.set("chosen_attempt", learned.attempt + 1);
  return learned;
}

}  // namespace bellman
