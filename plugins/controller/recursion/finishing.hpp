#pragma once

#include "trials.hpp"

namespace bellman {

/// A law, and its value without the work for the control.
struct LawAndValue {
  AnyLaw law;
  AnyLaw value;
};

/// From a fit to the law that a run hands out: it may look ahead, and LQR takes the place of a fit that is worse.
struct Finishing {
  std::optional<int> steps;  ///< None leaves them to the trials.
  bool has_floor = false;
  double close_enough = 0;  ///< The mean gap that needs no steps.

  /// @param fit  has no law if the training broke down, and `breakdown` then says why.
  /// @throws PluginError with that reason if there is no LQR either.
  AnyLaw choose(const LawAndValue& fit, const std::string& breakdown, Trials& trials, const Context& context) const;
};

/// Whether an archive holds a fit, and not LQR in its place.
bool holds_fit(const Archive& archive);
AnyLaw load_finished(const LawAndValue& fit, const Archive& archive, const Context& context);

}  // namespace bellman
