#include "backward_pass.hpp"

#include <fmt/format.h>

#include "asked_solves.hpp"

namespace bellman {
namespace {

Array array_of(const Batch& batch) {
  Array array{{batch.blocks(), batch.width(), kLanes}, {}};
  for (int b = 0; b < batch.blocks(); ++b) {
    const auto* const numbers = reinterpret_cast<const double*>(batch.block(b).data());
    array.data.insert(array.data.end(), numbers, numbers + std::ptrdiff_t{kLanes} * batch.width());
  }
  return array;
}

}  // namespace

BackwardPass::BackwardPass(const RecursionParts& parts, const Context& context, SampleSets& samples)
    : parts_(parts),
      context_(context),
      samples_(samples),
      fits_(parts, samples.training.states(), context),
      validation_(*parts.solver, samples.held_back.states(), samples.holds_any_back, *context.workers),
      log_(context),
      learned_{ValueFunctions(*context.system), {}, TrainedRegion(*context.system, fits_.coordinates()), parts.guard},
      values_(*context.system),
      next_(learned_.values.steps() - 1) {
  try {
    if (parts.base)
      learned_.base.emplace(context.system, blaming(parts.culprits.base, [&] { return parts.base->make({}); }));
  } catch (const judging::Breakdown& error) {
    context.progress->note(fmt::format("it fits the whole value, since {}", error.what()));
  }
  if (parts.regressor->chooses_points()) {
    local_ = std::make_unique<AskedSolves>(
        *parts.solver, samples.training.states(), [this](int l) { return whole(l, fits_.value()); }, log_, context);
  } else {
    local_ = blaming(parts.culprits.solver, [&] { return parts.solver->begin(samples.training.states()); });
  }
  learned_.takes_minimum = parts.feedback == "minimum";
  if (learned_.takes_minimum && parts.solver->places_samples() && parts.solver->gives_controls())
    learned_.control_limits.assign(learned_.values.steps(), std::vector<Interval>(context.system->controls(), {0, 0}));
  if (parts.feedback == "regression") learned_.controls.resize(learned_.values.steps());
}

std::shared_ptr<const Approximation> BackwardPass::whole(int l,
                                                         const std::shared_ptr<const Approximation>& fitted) const {
  return learned_.base ? learned_.base->plus(l * context_.system->time().stride, fitted) : fitted;
}

void BackwardPass::keep(int l, const std::shared_ptr<const Approximation>& fitted) {
  learned_.values.set(l, fitted);
  values_.set(l, whole(l, fitted));
}

void BackwardPass::step() {
  const int l = next_--;
  samples_.move_to(l);
  const Fitter fit = fits_.fitter(l, log_);
  const Fitter fit_remainder = [&](const Targets& targets) {
    return whole(l, fit(learned_.base->remainder_of(targets, *context_.workers)));
  };
  const auto found =
      blaming(parts_.culprits.solver, [&] { return local_->step(l, values_, learned_.base ? fit_remainder : fit); });
  keep(l, learned_.base ? fits_.value() : found);
  check_fit(l);
  if (!learned_.controls.empty()) learned_.controls[l] = fits_.fit_controls();
  if (!learned_.control_limits.empty()) learned_.control_limits[l] = fits_.control_limits();
  learned_.region->include(l, parts_.solver->places_samples() ? fits_.placed_samples() : samples_.training.states(),
                           *context_.workers);
}

void BackwardPass::check_fit(int l) {
  blaming(parts_.culprits.solver, [&] { validation_.solve(l, values_, whole(l, fits_.value())); });
  if (learned_.base) validation_.take_off(*learned_.base);
  if (fits_.recover(l, log_.held_back_error(l + 1), validation_, log_)) keep(l, fits_.value());
  if (fits_.resize(l, validation_, log_)) keep(l, fits_.value());
  log_.finish_step(l, validation_.misfit(*learned_.values.fitted(l)));
}

Learned BackwardPass::finish() && {
  learned_.record = log_.finish(learned_.values);
  return std::move(learned_);
}

std::optional<std::vector<Batch*>> BackwardPass::warm_starts() const {
  std::optional<std::vector<Batch*>> batches = local_->warm_starts();
  if (batches && !batches->empty() && context_.workers->ranks() > 1) return std::nullopt;  // no rank holds them all
  if (batches && validation_.local() != nullptr) {
    for (Batch* batch : validation_.local()->warm_starts().value_or(std::vector<Batch*>())) batches->push_back(batch);
  }
  return batches;
}

void BackwardPass::save(Archive& archive) const {
  archive.put_integers("next", {next_});
  for (int l = next_ + 1; l < learned_.values.steps(); ++l) {
    fits_.save_function(*learned_.values.fitted(l), fmt::format("value_{}", l), archive);
    for (int j = 0; !learned_.controls.empty() && j < context_.system->controls(); ++j) {
      fits_.save_function(*learned_.controls[l][j], fmt::format("control_{}_{}", l, j), archive);
    }
  }
  fits_.save(archive);
  put_limits(archive, learned_);
  learned_.region->save(archive);
  log_.save(archive);
  int n = 0;
  for (const Batch* batch : warm_starts().value_or(std::vector<Batch*>()))
    archive.put(fmt::format("warm_start_{}", n++), array_of(*batch));
}

void BackwardPass::restore(const Archive& archive) {
  next_ = archive.get_integers("next", 1, -1, next_)[0];
  for (int l = next_ + 1; l < learned_.values.steps(); ++l) {
    keep(l, fits_.load_function(fmt::format("value_{}", l), archive));
    for (int j = 0; !learned_.controls.empty() && j < context_.system->controls(); ++j) {
      learned_.controls[l].push_back(fits_.load_function(fmt::format("control_{}_{}", l, j), archive));
    }
  }
  fits_.restore(archive);
  get_limits(archive, context_.system->controls(), learned_);
  learned_.region = TrainedRegion::load(*context_.system, fits_.coordinates(), archive);
  log_.restore(archive);

  const std::optional<std::vector<Batch*>> batches = warm_starts();
  if (!batches || (!batches->empty() && !archive.has("warm_start_0"))) return solve_finished_steps_again();
  int n = 0;
  for (Batch* batch : *batches) {
    const std::vector<double>& numbers =
        archive.arrays().at(fmt::format("warm_start_{}", n++)).data;  // a NaN may stand here
    std::copy_n(numbers.begin(),
                std::min(std::ssize(numbers), std::ptrdiff_t{kLanes} * batch->blocks() * batch->width()),
                reinterpret_cast<double*>(batch->block(0).data()));
  }
}

void BackwardPass::solve_finished_steps_again() {
  for (int l = learned_.values.steps() - 1; next_ >= 0 && l > next_; --l) {
    const std::shared_ptr<const Approximation> fitted(std::shared_ptr<void>(), values_.fitted(l));
    samples_.move_to(l);
    local_->step(l, values_, [&](const Targets& /*targets*/) { return std::shared_ptr(fitted); });
    validation_.solve(l, values_, fitted);
  }
}

}  // namespace bellman
