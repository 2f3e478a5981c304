#include <fmt/format.h>

#include "bellman/base/progress.hpp"
#include "bellman/methods/wrapped.hpp"
#include "recursion.hpp"

namespace bellman {

Learned Attempts::train(const Context& context, const Controllers& dependencies, TrainingCheckpoint& checkpoint,
                        Trials& trials) const {
  constexpr double kHopeless = 0.3;
  const auto train_by = [&](int n) {
    try {
      return Recursion(recipes[n], context, n).train(dependencies, checkpoint);
    } catch (const NumericalError& error) {
      throw judging::Breakdown(error.what());
    }
  };
  if (recipes.size() == 1) return train_by(0);

  std::optional<Learned> best;
  std::vector<int> entrants;  // of each recipe, or -1 if it broke down
  const auto gap_of = [&](int attempt) { return entrants[attempt] < 0 ? 1 : trials.verdict(entrants[attempt]).loss; };
  for (int n = 0; n < std::ssize(recipes) && (!best || gap_of(best->attempt) > tolerance); ++n) {
    if (best && gap_of(best->attempt) > kHopeless && trials.finds_several_optima(entrants[best->attempt])) {
      context.progress->note(
          "it tries no other recipe: several optima put a ridge into the value, which no low rank holds.");
      break;
    }
    if (best)
      context.progress->note(fmt::format("its gap on validation states is {:.2g} %, so it tries another recipe.",
                                         100 * gap_of(best->attempt)));
    entrants.push_back(-1);
    try {
      Learned learned = train_by(n);
      entrants[n] = trials.enter(discrete::with_wrapped_angles(
          context.system, std::make_shared<ValueController>(context.system, learned), false));
      trials.solve_optimum(entrants[n]);
      if (!best || gap_of(n) < gap_of(best->attempt)) best.emplace(std::move(learned));
    } catch (const judging::Breakdown& error) {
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
