#include "training_log.hpp"

#include <fmt/format.h>

#include <algorithm>
#include <functional>

#include "bellman/base/statistics.hpp"

namespace bellman {

std::string TrainingLog::where(int l) const {
  return fmt::format("value step {} of {} (t = {:g})", l, time_.value_steps(), time_.time(l * time_.stride));
}

void TrainingLog::count_solves(int l, const Targets& targets) {
  std::array<double, 2> counts{static_cast<double>(targets.usable.count()), 0};
  for (int sample = 0; sample < targets.usable.count(); ++sample) counts[1] += targets.usable.at(sample) > 0 ? 0 : 1;
  workers_.add_up(counts);
  steps_[l].solves += static_cast<int>(counts[0]);
  steps_[l].dropped += static_cast<int>(counts[1]);
}

void TrainingLog::check_targets(int l, const Targets& targets) {
  steps_[l].solves = steps_[l].dropped = 0;  // a solver that iterates brings the same samples again
  if (targets.oracle) {
    samples_ = targets.usable.count();
    return;
  }
  count_solves(l, targets);
  samples_ = steps_[l].solves;
  if (steps_[l].dropped == samples_) {
    throw NumericalError(
        fmt::format("at {}, every sample blew up or did not converge. Shorten time.step or "
                    "time.value_step, or draw the samples from a smaller region.",
                    where(l)));
  }
}

void TrainingLog::check_fit(int l, const Targets& targets, const Fit& fit) {
  if (!is_sound(fit)) {
    throw NumericalError(
        fmt::format("the fit went NaN at {}. Raise the regressor's ridge or the number of samples, "
                    "or lower the degree.",
                    where(l)));
  }
  steps_[l].residual = fit.residual;
  steps_[l].iterations += fit.iterations;
  if (!targets.oracle) steps_[l].training = misfit_of(*fit.function, targets, workers_);
  ++steps_[l].fits;
}

void TrainingLog::finish_step(int l, const Misfit& held_back) {
  Step& step = steps_[l];
  step.held_back = held_back;
  const std::string dropped = step.dropped > 0 ? fmt::format(", {} samples dropped", step.dropped) : "";
  progress_.advance(time_.value_steps() - l, time_.value_steps(),
                    fmt::format("residual {:.2e}{}", step.residual, dropped));
}

std::vector<std::string> TrainingLog::concerns() const {
  constexpr double kManyDropped = 0.02;
  constexpr double kOverfitting = 4;
  constexpr double kNegligibleError = 2e-3;
  Statistics training;
  Statistics held_back;
  for (const Step& step : steps_) {
    // A loss may leave the gradients out, and then only the values show it.
    const bool shows_in_values =
        step.held_back.value > std::max(kNegligibleError, square(kOverfitting) * step.training.value);
    training.add(shows_in_values ? step.training.value : step.training.combined());
    held_back.add(shows_in_values ? step.held_back.value : step.held_back.combined());
  }

  std::vector<std::string> messages;
  const auto share_dropped = [](const Step& step) { return 1.0 * step.dropped / std::max(1, step.solves); };
  if (const double most = share_dropped(std::ranges::max(steps_, {}, share_dropped)); most > kManyDropped) {
    messages.push_back(
        fmt::format("up to {:.0f} % of the samples in one step blew up or did not converge, and it is blind where they "
                    "lay. Draw the samples from a smaller region, or raise the solver's max_iterations.",
                    100 * most));
  }
  if (training.count() > 0 &&
      held_back.quantile(0.5) > std::max(kNegligibleError, kOverfitting * training.quantile(0.5))) {
    messages.push_back(
        fmt::format("it overfits: its error is {:.2g} % on held-back samples, and {:.2g} % on those that "
                    "were fitted. Add samples, or make the ansatz smaller.",
                    100 * held_back.quantile(0.5), 100 * training.quantile(0.5)));
  }
  return messages;
}

std::string TrainingLog::advice() const {
  constexpr double kPoorFit = 0.05;
  Statistics errors;
  for (const Step& step : steps_) errors.add(step.held_back.combined());
  if (!(errors.quantile(0.75) > kPoorFit))
    return "small errors of the fits have grown from step to step, or the control hangs on fine details of the value.";
  return fmt::format(
      "the value is too rough for the ansatz, whose error on held-back samples is {:.0f} %. Bounds, constraints and "
      "several optima all put kinks into it.",
      100 * errors.quantile(0.75));
}

void TrainingLog::save(Archive& archive) const {
  std::vector<double> numbers{static_cast<double>(samples_)};
  for (const Step& step : steps_) Step::each_number(step, [&](double number) { numbers.push_back(number); });
  archive.put("log", {{std::ssize(numbers)}, numbers});
}

void TrainingLog::restore(const Archive& archive) {
  const std::vector<double>& numbers = archive.arrays().at("log").data;  // some are NaN
  std::size_t n = 0;
  const auto take = [&]<class T>(T& number) { number = static_cast<T>(numbers.at(n++)); };
  take(samples_);
  for (Step& step : steps_) Step::each_number(step, take);
}

Tree TrainingLog::finish(const ValueFunctions& values) const {
  const auto column = [&](auto field) {
    Tree list = Tree::list();
    for (const Step& step : steps_) list.items.emplace_back(std::invoke(field, step));
    return list;
  };
  // The paper's bound adds up the largest errors of the fits. Samples can only estimate those from below.
  std::vector<double> accumulated(steps_.size());
  for (auto l = std::ssize(steps_) - 1; l >= 0; --l) {
    accumulated[l] = steps_[l].held_back.largest + (l + 1 < std::ssize(steps_) ? accumulated[l + 1] : 0);
  }

  Tree record = Tree::table();
  record.set("samples", samples_);
  record.set("residual", column(&Step::residual));
  record.set("fits", column(&Step::fits));
  record.set("iterations", column(&Step::iterations));
  record.set("dropped", column(&Step::dropped));
  record.set("training_error", column([](const Step& step) { return step.training.value; }));
  record.set("validation_error", column([](const Step& step) { return step.held_back.value; }));
  Tree& ranks = record.set("ranks", Tree::list());
  for (int l = 0; l < values.steps(); ++l) ranks.items.push_back(Tree::list_of(values.fitted(l)->ranks()));
  record.set("validation_gradient_error", column([](const Step& step) { return step.held_back.gradient; }));
  record.set("error_bound_estimate", Tree::list_of(accumulated));
  record.set("concerns", Tree::list_of(concerns()));
  record.set("advice", advice());
  std::int64_t dropped = 0;
  std::int64_t solves = 0;
  for (const Step& step : steps_) {
    dropped += step.dropped;
    solves += step.solves;
  }
  record.set("local_solves", solves);
  if (dropped > 0)
    progress_.note(fmt::format("{} of {} local solves were left out of the fits: they blew up or did not converge.",
                               dropped, solves));
  return record;
}

}  // namespace bellman
