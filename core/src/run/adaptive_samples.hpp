#pragma once

#include "bellman/sampler.hpp"
#include "run/moving_samples.hpp"

namespace bellman {

/// Runs the closed loop from fresh states, and returns up to `count` of its paths: those on which the Bellman
/// residual grows largest, each as far as that point.
///
/// A path on which the controller fails gives its initial state alone. Further on it passes states from which no
/// control helps, and their huge values would take over the fit.
std::vector<MovingSamples::Path> hardest_paths(const System& system, const Controller& controller,
                                               const Sampler& sampler, int count, const Random& stream,
                                               Workers& workers);

}  // namespace bellman
