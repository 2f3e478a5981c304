#pragma once

#include <vector>

#include "bellman/progress.hpp"
#include "bellman/regressor.hpp"
#include "bellman/system.hpp"

namespace bellman {

/// Watches the recursion: it counts dropped samples, stops a fit that broke down, and shows progress.
class TrainingLog {
 public:
  TrainingLog(const TimeGrid& time, Progress& progress)
      : time_(time), progress_(progress), steps_(time.value_steps()) {}

  /// @throws NumericalError if no sample is usable.
  void check_targets(int l, const Targets& targets);
  /// @throws NumericalError if the fit is not finite.
  void check_fit(int l, const Fit& fit);
  void finish_step(int l);
  /// The record for summary.json.
  Tree finish();

 private:
  struct Step {
    double residual = 0;
    int fits = 0;
    int iterations = 0;
    int dropped = 0;
  };

  std::string where(int l) const;

  TimeGrid time_;
  Progress& progress_;
  std::vector<Step> steps_;
  int samples_ = 0;
};

}  // namespace bellman
