#pragma once

#include "bellman/base/progress.hpp"
#include "law.hpp"

namespace bellman::grid {

/// Dynamic programming on one lattice: back from the horizon, or without one, until the value stands still.
class Programme {
 public:
  /// @param regulator  gives the tables their curvature, and may be null.
  Programme(const System& system, const Lattice& lattice, Candidates candidates, const Controller* regulator,
            Workers& workers);

  Tables solve(int stride, Progress& progress);

 private:
  void fill(const Function& function);
  /// Replaces the table of step k + 1, which counts `factor` times, by that of step k.
  /// @param round  picks the reach of the refinement, which so is coarse and fine in turn.
  void step_back(int k, double factor, int round);
  void set_curvature(int k);
  void iterate(Progress& progress);

  const System& system_;
  const Lattice& lattice_;
  Candidates candidates_;
  const Controller* regulator_;
  Workers& workers_;
  std::vector<discrete::NoisePoint> rule_;
  std::vector<double> table_;
  std::vector<double> before_;
  Batch controls_;  // the best at each node, which the next step tries too
};

/// The coarse rule is enough for the small noise of a short step.
inline std::vector<discrete::NoisePoint> noise_rule_of(const System& system) {
  return discrete::noise_rule(system.noises(), !system.setup().is_discrete() || system.noises() > 2);
}

}  // namespace bellman::grid
