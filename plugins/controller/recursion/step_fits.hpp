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

  /// Grows the value function while that lowers the held-back error, and rounds it as far as that does not raise it.
  /// @return whether the size of the ansatz adapts at all.
  bool resize(int l, const Validation& validation, TrainingLog& log);
  std::vector<std::shared_ptr<const Approximation>> fit_controls();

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

  const RecursionParts& parts_;
  const Resizing* resizing_;
  const Context& context_;
  FitSeries value_;
  std::vector<FitSeries> controls_;
  std::optional<Targets> targets_;  // of the last fit, if they are needed again
  double settled_error_ = 0;        // at which growing last failed to help
};

}  // namespace bellman
