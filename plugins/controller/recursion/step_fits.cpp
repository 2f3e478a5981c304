#include "step_fits.hpp"

#include <cmath>

#include "bellman/approximation/splines.hpp"

namespace bellman {

Fit FitSeries::fit(const Targets& targets) {
  Fit result = regression_->fit(targets, {latest_.get(), is_cold_});
  if (!is_sound(result)) return result;
  latest_ = result.function;
  is_cold_ = false;
  return result;
}

FitSeries FitSeries::from(std::shared_ptr<const Approximation> function) const {
  FitSeries series(*regressor_, std::move(function));
  series.is_cold_ = false;
  return series;
}

void FitSeries::move_box(const Batch& samples, Workers& workers) {
  if (auto moved = latest_->in_box(sample_ranges(samples, *latest_->coordinates(), workers)))
    latest_ = std::move(moved);
}

StepFits::StepFits(const RecursionParts& parts, const Batch& samples, const Context& context)
    : parts_(parts),
      resizing_(parts.ansatz->resizing()),
      context_(context),
      value_(*parts.regressor, blaming(parts.culprits.ansatz, [&] { return parts.ansatz->initial(samples); })) {
  has_boxes_ = parts.solver->places_samples() &&
               value()->in_box(std::vector<Interval>(coordinates_->size(), {-1, 1})) != nullptr;
  for (int j = 0; parts.feedback == "regression" && j < context.system->controls(); ++j)
    controls_.emplace_back(*parts.regressor, value_.latest());
}

Fit StepFits::fit(FitSeries& series, const Targets& targets) const {
  return blaming(parts_.culprits.regressor, [&] { return series.fit(targets); });
}

void StepFits::follow_samples(const Targets& targets) {
  placed_ = *targets.states;
  for (int b = 0; b < placed_.blocks(); ++b) {
    for (Lanes& each : placed_.block(b)) each = select(targets.usable.block(b)[0] > 0.0, each, kNan);
  }
  value_.move_box(placed_, *context_.workers);
  for (FitSeries& series : controls_) series.move_box(placed_, *context_.workers);
}

Fitter StepFits::fitter(int l, TrainingLog& log) {
  return [this, l, &log](const Targets& targets) {
    log.check_targets(l, targets);
    if (parts_.solver->places_samples()) follow_samples(targets);
    blaming(parts_.culprits.regressor, [&] { log.check_fit(l, targets, value_.fit(targets)); });
    if (resizing_ != nullptr || !controls_.empty() || parts_.solver->places_samples()) targets_ = targets;
    return value_.latest();
  };
}

bool StepFits::try_size(int l, const Resizing::Proposal& proposal, double allowed, const Validation& validation,
                        TrainingLog& log) {
  if (!proposal) return false;
  FitSeries series = value_.from(proposal);
  const Fit trial = fit(series, *targets_);
  if (!is_sound(trial) || !(validation.misfit(*trial.function).typical <= allowed)) return false;
  log.check_fit(l, *targets_, trial);
  value_ = std::move(series);
  return true;
}

bool StepFits::recover(int l, double error_before, const Validation& validation, TrainingLog& log) {
  constexpr double kLeap = 3;
  constexpr double kHarmless = 0.05;
  const double error = validation.misfit(*value()).typical;
  if (!parts_.solver->places_samples() || !(error > kLeap * error_before && error > kHarmless)) return false;
  FitSeries series(*parts_.regressor, initial_);
  series.move_box(placed_, *context_.workers);
  const Fit trial = fit(series, *targets_);
  if (!is_sound(trial) || !(validation.misfit(*trial.function).typical < error)) return false;
  log.check_fit(l, *targets_, trial);
  value_ = std::move(series);
  return true;
}

bool StepFits::resize(int l, const Validation& validation, TrainingLog& log) {
  constexpr double kWorthGrowing = 0.93;
  constexpr double kWorthTryingAgain = 1.3;
  constexpr double kRoundingLoss = 1.02;
  constexpr int kStepsBetweenChecks = 10;
  if (resizing_ == nullptr || !targets_) return false;
  const auto error = [&] { return validation.misfit(*value()).typical; };
  const double tolerance = resizing_->tolerance();
  const bool is_due = l % kStepsBetweenChecks == 0;
  settled_error_ = std::min(settled_error_, error());

  bool has_grown = false;
  if (error() > tolerance && (is_due || error() > kWorthTryingAgain * settled_error_)) {
    const Random random = Random(context_.seed).fork("resizing").fork(l);
    for (int attempt = 0, in_vain = 0; in_vain < resizing_->ways() && error() > tolerance; ++attempt) {
      const auto larger = resizing_->enlarged(*value(), attempt % resizing_->ways(), random.fork(attempt));
      in_vain = try_size(l, larger, kWorthGrowing * error(), validation, log) ? 0 : in_vain + 1;
      has_grown = has_grown || in_vain == 0;
    }
    settled_error_ = error();
  }

  const double allowed = std::max(0.7 * tolerance, kRoundingLoss * error());
  for (int halvings = 0; (has_grown || is_due) && halvings < 12; ++halvings) {
    const auto smaller =
        resizing_->rounded(*value(), std::ldexp(allowed, -halvings), *targets_->states, *context_.workers);
    if (!smaller) break;
    // A fit wins back some of what rounding loses, but is worth trying only if that is little.
    if (validation.misfit(*smaller).typical < 1.2 * allowed && try_size(l, smaller, allowed, validation, log)) break;
  }
  return true;
}

std::vector<std::shared_ptr<const Approximation>> StepFits::fit_controls() {
  std::vector<std::shared_ptr<const Approximation>> functions;
  for (FitSeries& series : controls_) {
    Targets targets(*targets_->states, 0, 0);
    targets.step = targets_->step;
    for (int b = 0; b < targets.value.blocks(); ++b) {
      targets.set_value(b, targets_->control.block(b)[static_cast<int>(functions.size())],
                        targets_->usable.block(b)[0] > 0.0);
    }
    if (!is_sound(fit(series, targets))) {
      throw NumericalError("the fit of a control went NaN. Raise the regressor's ridge, or the number of samples.");
    }
    functions.push_back(series.latest());
  }
  return functions;
}

std::vector<Interval> StepFits::control_limits() const {
  std::vector<Interval> limits = context_.system->setup().bounds;
  for (int j = 0; j < std::ssize(limits); ++j) {
    std::array ends{-kInfinity, -kInfinity};
    for (int sample = 0; sample < targets_->usable.count(); ++sample) {
      const double u = targets_->control.at(sample, j);
      if (targets_->usable.at(sample) > 0) ends = {std::max(ends[0], -u), std::max(ends[1], u)};
    }
    context_.workers->take_largest(ends);
    const double margin = (ends[0] + ends[1]) / 2 + 0.01 * context_.system->scales().controls[j];
    limits[j] = {std::max(limits[j].low, -ends[0] - margin), std::min(limits[j].high, ends[1] + margin)};
  }
  return limits;
}

// A saved function need not keep what only fitting needs, so one of a fixed shape is made from its parameters.
void StepFits::save_function(const Approximation& function, const std::string& name, Archive& archive) const {
  if (has_one_shape()) return archive.put_vector(name, function.parameters());
  put_function(archive, name, function, coordinates_);
}

std::shared_ptr<const Approximation> StepFits::load_function(const std::string& name, const Archive& archive) const {
  if (has_one_shape()) return value()->with_parameters(archive.get_vector(name));
  return get_function(archive, name, *parts_.ansatz, coordinates_);
}

void StepFits::save(Archive& archive) const {
  save_function(*value(), "latest", archive);
  for (std::size_t j = 0; j < controls_.size(); ++j)
    save_function(*controls_[j].latest(), "latest_" + std::to_string(j), archive);
  archive.put_vector("settled_error", Vector::Constant(1, settled_error_));
}

void StepFits::restore(const Archive& archive) {
  value_ = value_.from(load_function("latest", archive));
  for (std::size_t j = 0; j < controls_.size(); ++j)
    controls_[j] = controls_[j].from(load_function("latest_" + std::to_string(j), archive));
  settled_error_ = archive.arrays().at("settled_error").data[0];
}

}  // namespace bellman
