#pragma once

#include <functional>
#include <memory>
#include <optional>

#include "bellman/approximation/regressor.hpp"
#include "bellman/approximation/value_functions.hpp"

namespace bellman {

class PathOptimiser;

/// Fits the ansatz to targets. Within a step, each fit starts from the one before.
using Fitter = std::function<std::shared_ptr<const Approximation>(const Targets&)>;

/// A solver at work on one set of samples. It may carry warm starts from step to step.
class LocalSolves {
 public:
  virtual ~LocalSolves() = default;
  /// Returns v_l, given v_l+1 ... v_L.
  virtual std::shared_ptr<const Approximation> step(int l, const ValueFunctions& later, const Fitter& fit) = 0;

  /// All that one step leaves for the next, as batches with a row for each sample. A checkpoint saves and restores
  /// them. A solver that does not tell goes through the finished steps again when a training resumes.
  virtual std::optional<std::vector<Batch*>> warm_starts() { return std::nullopt; }
};

/// Solves the Bellman equation over one value step.
class Solver : public Method {
 public:
  static constexpr Kind kind = Kind::solver;

  /// Whether its targets are expectations over the problem's noise. If not, a problem with noise is refused.
  virtual bool handles_noise() const { return false; }

  /// Whether its targets hold the optimal controls.
  virtual bool gives_controls() const { return false; }
  /// Whether it takes the samples as states at t = 0, and gives each step's targets at states of its own choice. They
  /// then need no pilot, and each step's ansatz gets a box around them.
  virtual bool places_samples() const { return false; }
  /// About how much memory it keeps for each sample, so that too many are refused in time.
  virtual double bytes_per_sample() const { return 0; }

  /// The plugin that it solves with, if any, for the conformance tests.
  virtual std::shared_ptr<const PathOptimiser> nested_optimiser() const { return nullptr; }
  /// The samples outlive the result. They may move a little from one step to the next.
  virtual std::unique_ptr<LocalSolves> begin(const Batch& samples) const = 0;
};

namespace learning {

/// The targets of step l at any states, without a warm start. A solver that wants to fit them is given `guess`.
inline Targets solve_at(const Batch& states, const Solver& solver, int l, const ValueFunctions& later,
                        const std::shared_ptr<const Approximation>& guess) {
  Targets found(states, 0, 0);
  solver.begin(states)->step(l, later, [&](const Targets& targets) {
    found = targets;
    return guess;
  });
  return found;
}

}  // namespace learning

}  // namespace bellman
