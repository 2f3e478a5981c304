#pragma once

#include <vector>

#include "bellman/base/progress.hpp"
#include "validation.hpp"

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

  /// For solves at points that the regressor has chosen.
  void count_solves(int l, const Targets& targets);
  /// @throws NumericalError if no sample is usable.
  void check_targets(int l, const Targets& targets);
  /// @throws NumericalError if the fit is not finite.
  void check_fit(int l, const Targets& targets, const Fit& fit);
  void finish_step(int l, const Misfit& held_back);
  /// Misfit::typical of a finished step, and NaN at the horizon.
  double held_back_error(int l) const { return l < std::ssize(steps_) ? steps_[l].held_back.typical : kNan; }
  /// The record for summary.json.
  Tree finish(const ValueFunctions& values) const;

  /// For a checkpoint.
  void save(Archive& archive) const;
  void restore(const Archive& archive);

 private:
  struct Step {
    double residual = 0;
    int fits = 0;
    int iterations = 0;
    int solves = 0;
    int dropped = 0;
    Misfit training;
    Misfit held_back;

    /// Calls visit(number) on every field.
    static void each_number(auto& step, const auto& visit) {
      for (auto* count : {&step.fits, &step.iterations, &step.solves, &step.dropped}) visit(*count);
      visit(step.residual);
      for (auto* misfit : {&step.training, &step.held_back}) {
        for (auto* error : {&misfit->value, &misfit->gradient, &misfit->largest, &misfit->typical}) visit(*error);
      }
    }
  };

  std::string where(int l) const;
  /// Each may or may not harm the closed loop.
  std::vector<std::string> concerns() const;
  /// The likely cause of a poor closed loop, if there is no concern.
  std::string advice() const;

  TimeGrid time_;
  Progress& progress_;
  Workers& workers_;
  std::vector<Step> steps_;
  int samples_ = 0;
};

}  // namespace bellman
