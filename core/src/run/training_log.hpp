#pragma once

#include <vector>

#include "bellman/progress.hpp"
#include "run/validation.hpp"

namespace bellman {

inline bool is_sound(const Fit& fit) { return std::isfinite(fit.residual) && fit.function->parameters().allFinite(); }

/// Watches the recursion: it counts dropped samples, stops a fit that broke down, and shows progress.
class TrainingLog {
 public:
  explicit TrainingLog(const Context& context)
      : time_(context.system->time()),
        progress_(*context.progress),
        workers_(*context.workers),
        steps_(time_.value_steps()) {}

  /// @throws NumericalError if no sample is usable.
  void check_targets(int l, const Targets& targets);
  /// @throws NumericalError if the fit is not finite.
  void check_fit(int l, const Targets& targets, const Fit& fit);
  void finish_step(int l, const Approximation& function, const Misfit& held_back);
  /// The record for summary.json.
  Tree finish();

 private:
  struct Step {
    double residual = 0;
    int fits = 0;
    int iterations = 0;
    int dropped = 0;
    Misfit training;
    Misfit held_back;
    std::vector<int> ranks;
  };

  std::string where(int l) const;
  std::vector<std::string> warnings() const;

  TimeGrid time_;
  Progress& progress_;
  Workers& workers_;
  std::vector<Step> steps_;
  int samples_ = 0;
};

}  // namespace bellman
