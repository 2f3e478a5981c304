#include "guide.hpp"

#include "bellman/methods/regulator.hpp"
#include "bellman/methods/survey.hpp"

namespace bellman::optimal_paths {

Guide::Guide(const Context& context, const PathOptimiser& optimiser, const OptimiserSettings& effort)
    : system_(*context.system), optimiser_(optimiser), effort_(effort), regulator_(regulator_if_any(context.system)) {
  const Random random = Random(context.seed).fork("guide");
  const Batch states = discrete::survey_states(system_, random);
  solved_ = discrete::survey_optima(context.system, optimiser, regulator_.get(), states, random, *context.workers);
  if (solved_) return;
  discrete::KeptPaths paths(context.system, states.count());
  context.workers->for_each(states.blocks(), [&](int b) {
    Scratch scratch;
    const Block controls = scratch.take(system_.time().steps * system_.controls());
    solve(0, states.block(b), std::nullopt, controls);
    paths.keep(b, states.block(b), controls);
  });
  solved_ = std::move(paths);
}

Mask Guide::solve(int first, ConstBlock x, std::optional<discrete::Policy> start, Block controls) const {
  const int neighbours = start ? 1 : 3;
  Scratch scratch;
  discrete::OpenLoopSearch search(system_, optimiser_, first, x, controls, scratch.take(x.size()));
  if (start) search.offer(*start);
  search.offer(regulator_.get());
  search.offer(nullptr);
  // A path that starts late follows its neighbour from the beginning.
  for (const auto& paths : solved_ ? solved_->nearest(0, x, neighbours) : std::vector<discrete::KeptPaths::Choice>())
    search.offer(
        [&](int k, ConstBlock state, Block u) { solved_->track(paths, system_.time().time(k - first), state, u); });
  search.solve(effort_);
  if (!solved_) search.walk_out(effort_);
  // Solves among constraints often end in a long crawl near the optimum.
  return system_.constraints() > 0 ? is_finite(search.best().cost) : search.best().converged;
}

}  // namespace bellman::optimal_paths
