#pragma once

#include "bellman/control/plugin_host.hpp"
#include "bellman/optimise/optimiser.hpp"

namespace bellman {

/// The option `optimiser`, which every method that solves open-loop problems shares.
class OptimiserChoice {
 public:
  enum class Span { whole_horizon, short_plan };

  void options(Options& options) {
    options.add("optimiser", table_, "improves the open-loop controls; the default suits the problem");
  }

  /// Files before format 3 name none, and were made with the one for short plans.
  void prepare(Context context, Span span) {
    if (context.system->timed()) context.system = context.system->timed();
    const bool is_short = span == Span::short_plan || context.saved_format == 1 || context.saved_format == 2;
    const Tree defaults = context.host->defaults(*context.system);
    optimiser_ = NestedPlugin<PathOptimiser>(
                     table_, defaults.at(is_short ? "short_optimiser" : "optimiser", Tree::Type::table), context)
                     .attach();
  }

  const std::shared_ptr<const PathOptimiser>& get() const { return optimiser_; }

 private:
  Tree table_;
  std::shared_ptr<const PathOptimiser> optimiser_;
};

}  // namespace bellman
