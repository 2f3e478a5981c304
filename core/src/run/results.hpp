#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "run/simulation.hpp"

namespace bellman {

struct ControllerResult {
  std::string name;
  std::shared_ptr<const Controller> controller{};  ///< Null if it failed to train.
  std::string error{};                             ///< Why it failed to train or to run. Empty if it did not.
  double train_seconds = 0;
};

/// How one controller did on one test set. Means are over the states where it succeeded; gaps are over those where
/// the optimum did too. A figure over no state is NaN.
struct Score {
  int count = 0;
  int succeeded = 0;
  std::map<Status, int> failures;
  double mean_cost = kNan;
  double mean_gap = kNan;
  double max_gap = kNan;
  double value_error = kNan;  ///< The mean of (predicted - cost)^2.
};

struct TestResult {
  std::string name;
  int count = 0;
  std::map<std::string, std::vector<Outcome>> outcomes{};  ///< Of the controllers that ran.
  std::map<std::string, double> seconds{};
  std::string optimum{};  ///< The controller that gaps are measured against, if any.

  /// cost / optimum - 1. NaN unless both succeeded.
  double gap(const std::string& controller, int state) const;
  Score score(const std::string& controller) const;
};

struct Results {
  std::vector<ControllerResult> controllers;  ///< In the file's order.
  std::vector<TestResult> tests;

  const ControllerResult* find(const std::string& name) const;
  bool is_complete() const;
};

}  // namespace bellman
