#pragma once

#include "recursion.hpp"
#include "step_fits.hpp"

namespace bellman {

/// One way from the horizon back to t = 0, on one set of samples. It can be saved between any two steps.
class BackwardPass {
 public:
  /// @param samples  at the last value step, where the ansatz is shaped to them.
  BackwardPass(const RecursionParts& parts, const Context& context, SampleSets& samples);

  /// The value step that comes next, or -1 at the end.
  int next() const { return next_; }
  void step();
  Learned finish() &&;

  void save(Archive& archive) const;
  void restore(const Archive& archive);

 private:
  /// The value at step l, from what was fitted.
  std::shared_ptr<const Approximation> whole(int l, const std::shared_ptr<const Approximation>& fitted) const;
  void keep(int l, const std::shared_ptr<const Approximation>& fitted);
  /// On the held-back samples. It mends a fit that has gone wrong, adapts its size, and logs it.
  void check_fit(int l);
  /// Those of the training and of the held-back samples. Nothing if the solver does not tell.
  std::optional<std::vector<Batch*>> warm_starts() const;
  void solve_finished_steps_again();

  const RecursionParts& parts_;
  const Context& context_;
  SampleSets& samples_;
  StepFits fits_;
  std::unique_ptr<LocalSolves> local_;
  Validation validation_;
  TrainingLog log_;
  Learned learned_;
  ValueFunctions values_;  // those with the base, as the solver needs them
  int next_;
};

}  // namespace bellman
