#pragma once

#include <string>

#include "bellman/approximation/regressor.hpp"
#include "bellman/model/system.hpp"

namespace bellman {

/// The solvers' option `leaving`: what becomes of a sample whose trajectory leaves the domain, where the later value
/// function has to extrapolate.
class BoxRule {
 public:
  void options(Options& options) {
    options
        .add("leaving", rule_,
             "if a trajectory leaves the domain: keep its target, hold the later value at the sample, or drop it")
        .one_of({"keep", "hold", "drop"});
  }

  bool is_active() const { return rule_ != "keep"; }

  static Mask is_outside(const System& system, ConstBlock x) {
    Mask outside{};
    for (int i = 0; i < x.size(); ++i) {
      outside = outside | !((x[i] >= system.setup().domain[i].low) & (x[i] <= system.setup().domain[i].high));
    }
    return outside;
  }

  /// Changes the targets of block b.
  void apply(const Mask& has_left, const Function& later, int b, Targets& targets) const {
    if (!is_active() || !any(has_left)) return;
    const Mask was_usable = targets.usable.block(b)[0] > 0.0;
    const Lanes value = targets.value.block(b)[0];
    if (rule_ == "drop") return targets.set_value(b, value, was_usable & !has_left);
    Scratch scratch;
    const Block gradient = scratch.take(targets.gradient.width());
    const Lanes held = later.evaluate(targets.states->block(b), gradient);
    assign_where(has_left, gradient, targets.gradient.block(b));
    targets.set_value(b, select(has_left, held, value), was_usable | has_left);
  }

 private:
  std::string rule_ = "keep";
};

}  // namespace bellman
