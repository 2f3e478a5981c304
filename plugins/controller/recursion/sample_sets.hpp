#pragma once

#include <climits>

#include "bellman/model/drawing.hpp"
#include "bellman/model/sampler.hpp"
#include "moving_samples.hpp"

namespace bellman {

/// The samples that are fitted, and those of the same kind that are held back to judge the fit.
struct SampleSets {
  MovingSamples training;
  MovingSamples held_back;
  bool holds_any_back;         ///< On any rank.
  bool is_stationary = false;  ///< Every fit is then to the same samples, each as far along its path as it goes.

  /// A random sampler draws the held-back samples on top. Of a fixed set, such as a file, they are a part.
  static SampleSets draw(const Sampler& sampler, const Random& stream, double share, const Context& context);

  void move_to(int l) {
    if (is_stationary) l = INT_MAX;
    training.move_to(l);
    held_back.move_to(l);
  }
};

/// Runs the closed loop from fresh states, and returns up to this share of its paths: those on which the Bellman
/// residual grows largest, each as far as that point.
///
/// A path is left out if the controller fails on it, or if its residuals add up to a fifth of its cost. Such a path
/// passes states from which hardly any control helps, and their huge values would take over the fit.
std::vector<MovingSamples::Path> hardest_paths(const System& system, const Controller& controller, const Batch& states,
                                               double share, Workers& workers);

}  // namespace bellman
