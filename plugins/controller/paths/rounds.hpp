#pragma once

#include "bellman/model/sampler.hpp"
#include "examples.hpp"

namespace bellman::paths {

struct Settings {
  std::shared_ptr<const Sampler> sampler;
  std::shared_ptr<const PathOptimiser> optimiser;
  std::shared_ptr<const System> solved;  ///< The system, with any kinks slightly rounded, so that gains exist.
  std::optional<int> max_rounds;
  std::optional<int> heads;
  double tolerance = 2e-4;
};

/// Solves, fits and validates in turn. A checkpoint holds the fits: a training that resumes solves the paths again.
std::shared_ptr<const Controller> train(const Settings& settings, const Learner& learner, const Context& context,
                                        TrainingCheckpoint& checkpoint);

}  // namespace bellman::paths
