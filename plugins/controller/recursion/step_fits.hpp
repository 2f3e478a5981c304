#pragma once

#include <optional>

#include "recursion.hpp"
#include "training_log.hpp"

namespace bellman {

/// One function of the state, fitted again and again, each time from the fit before.
class FitSeries {
 public:
  FitSeries(const Regressor& regressor, std::shared_ptr<const Approximation> initial)
      : regressor_(&regressor), regression_(regressor.begin()), latest_(std::move(initial)) {}

  const std::shared_ptr<const Approximation>& latest() const { return latest_; }
  /// A fit that broke down leaves the series as it was.
  Fit fit(const Targets& targets);
  /// A series that goes on from a function of another shape.
  FitSeries from(std::shared_ptr<const Approximation> function) const;
  /// Goes on in a box around the samples that are finite, if the ansatz can.
  void move_box(const Batch& samples, Workers& workers);

 private:
  const Regressor* regressor_;
  std::unique_ptr<Regression> regression_;
  std::shared_ptr<const Approximation> latest_;
  bool is_cold_ = true;
};

/// The fits of the recursion: the value, at a size that suits it, and if asked for, each control.
class StepFits {
 public:
  StepFits(const RecursionParts& parts, const Batch& samples, const Context& context);

  Fitter fitter(int l, TrainingLog& log);
  const std::shared_ptr<const Approximation>& value() const { return value_.latest(); }
  /// Those that the ansatz began with.
  const std::shared_ptr<const Coordinates>& coordinates() const { return coordinates_; }
  /// The usable samples of the last fit, and NaN for the others, if the solver places them.
  const Batch& placed_samples() const { return placed_; }

  /// A fit that starts from the one before can get stuck. So where the held-back error leaps, it fits from scratch too.
  /// @return whether that was better.
  bool recover(int l, double error_before, const Validation& validation, TrainingLog& log);
  /// Grows the value function while that lowers the held-back error, and rounds it as far as that does not raise it.
  /// @return whether the size of the ansatz adapts at all.
  bool resize(int l, const Validation& validation, TrainingLog& log);
  std::vector<std::shared_ptr<const Approximation>> fit_controls();
  /// Twice the range of the controls at the last samples, within the bounds.
  std::vector<Interval> control_limits() const;

  /// For a checkpoint.
  void save(Archive& archive) const;
  void restore(const Archive& archive);
  void save_function(const Approximation& function, const std::string& name, Archive& archive) const;
  std::shared_ptr<const Approximation> load_function(const std::string& name, const Archive& archive) const;

 private:
  /// Takes the proposal if its error, once fitted, is at most `allowed`.
  bool try_size(int l, const Resizing::Proposal& proposal, double allowed, const Validation& validation,
                TrainingLog& log);

  Fit fit(FitSeries& series, const Targets& targets) const;
  void follow_samples(const Targets& targets);
  bool has_one_shape() const { return resizing_ == nullptr && !has_boxes_ && initial_->self_fitting_view() == nullptr; }

  const RecursionParts& parts_;
  const Resizing* resizing_;
  bool has_boxes_ = false;
  const Context& context_;
  FitSeries value_;
  std::shared_ptr<const Approximation> initial_ = value_.latest();
  std::shared_ptr<const Coordinates> coordinates_ = value_.latest()->coordinates();
  Batch placed_;
  std::vector<FitSeries> controls_;
  std::optional<Targets> targets_;  // of the last fit, if they are needed again
  double settled_error_ = 0;        // at which growing last failed to help
};

}  // namespace bellman
