#include "run/training_log.hpp"

#include <fmt/core.h>

#include <cmath>
#include <functional>

namespace bellman {

std::string TrainingLog::where(int l) const {
  return fmt::format("value step {} of {} (t = {:g})", l, time_.value_steps(), time_.time(l * time_.stride));
}

void TrainingLog::check_targets(int l, const Targets& targets) {
  samples_ = targets.usable.count();
  int& dropped = steps_[l].dropped = 0;
  for (int sample = 0; sample < samples_; ++sample) dropped += targets.usable.at(sample) > 0 ? 0 : 1;
  if (dropped == samples_) {
    throw NumericalError(
        fmt::format("at {}, every sample blew up or did not converge. Shorten time.step or "
                    "time.value_step, or draw the samples from a smaller region.",
                    where(l)));
  }
}

void TrainingLog::check_fit(int l, const Targets& targets, const Fit& fit) {
  if (!std::isfinite(fit.residual) || !fit.function->parameters().allFinite()) {
    throw NumericalError(
        fmt::format("the fit went NaN at {}. Raise the regressor's ridge or the number of samples, "
                    "or lower the degree.",
                    where(l)));
  }
  steps_[l].residual = fit.residual;
  steps_[l].iterations += fit.iterations;
  steps_[l].training = misfit_of(*fit.function, targets, workers_);
  ++steps_[l].fits;
}

void TrainingLog::finish_step(int l, const Approximation& function, const Misfit& held_back) {
  Step& step = steps_[l];
  step.held_back = held_back;
  step.ranks = function.ranks();
  const std::string dropped = step.dropped > 0 ? fmt::format(", {} samples dropped", step.dropped) : "";
  progress_.advance(time_.value_steps() - l, time_.value_steps(),
                    fmt::format("residual {:.2e}{}", step.residual, dropped));
}

Tree TrainingLog::finish() {
  const auto column = [&](auto field) {
    Tree list = Tree::list();
    for (const Step& step : steps_) list.items.emplace_back(std::invoke(field, step));
    return list;
  };
  std::int64_t dropped = 0;
  for (const Step& step : steps_) dropped += step.dropped;
  if (dropped > 0) {
    progress_.warn(fmt::format("{} of {} local solves were left out of the fits: they blew up or did not converge.",
                               dropped, std::int64_t{samples_} * time_.value_steps()));
  }
  Tree record = Tree::table();
  record.set("samples", samples_);
  record.set("residual", column(&Step::residual));
  record.set("fits", column(&Step::fits));
  record.set("iterations", column(&Step::iterations));
  record.set("dropped", column(&Step::dropped));
  record.set("training_error", column([](const Step& step) { return step.training.value; }));
  record.set("validation_error", column([](const Step& step) { return step.held_back.value; }));
  record.set("ranks", column([](const Step& step) { return Tree::list_of(step.ranks); }));
  return record;
}

}  // namespace bellman
