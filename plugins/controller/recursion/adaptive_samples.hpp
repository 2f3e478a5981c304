#pragma once

#include "bellman/model/sampler.hpp"
#include "moving_samples.hpp"

namespace bellman {

/// Runs the closed loop from fresh states, and returns up to this share of its paths: those on which the Bellman
/// residual grows largest, each as far as that point.
///
/// A path is left out if the controller fails on it, or if its residuals add up to a fifth of its cost. Such a path
/// passes states from which hardly any control helps, and their huge values would take over the fit.
std::vector<MovingSamples::Path> hardest_paths(const System& system, const Controller& controller, const Batch& states,
                                               double share, Workers& workers);

}  // namespace bellman
