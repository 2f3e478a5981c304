#pragma once

#include <map>
#include <memory>
#include <string>
#include <vector>

#include "bellman/base/cluster.hpp"
#include "bellman/base/statistics.hpp"
#include "bellman/control/judge.hpp"

namespace bellman {

struct ControllerResult {
  std::string name;
  std::shared_ptr<const Controller> controller{};  ///< Null if it failed to train.
  std::string error{};                             ///< Why it failed to train or to run. Empty if it did not.
  std::vector<std::string> warnings{};
  std::string shortfall{};  ///< The one of those that says how it fell short, and why.
  Tree training = Tree::table();
  bool is_reused = false;  ///< From an earlier run, which train_seconds is of.
  double train_seconds = 0;
  Cluster::Traffic traffic{};        ///< While it trained.
  double evaluation_seconds = kNan;  ///< Of one call on one thread.
  double loop_seconds = kNan;        ///< The mean of the calls in a closed loop.
  double worst_call_seconds = kNan;
};

/// How one controller did on one test set. Means are over the states where it succeeded; gaps are over those where
/// the optimum did too. A figure over no state is NaN.
struct Score {
  int count = 0;
  int succeeded = 0;
  int left_region = 0;
  int with_excess = 0;  ///< Runs that broke a constraint, of those that did not blow up.
  double max_excess = 0;
  int worst_constraint = 0;
  int with_rivals = 0;
  double max_residual = kNan;
  std::map<std::string, int> failures;  ///< By Outcome::class_name.
  double mean_cost = kNan;
  double standard_error = kNan;  ///< Of the mean cost.
  int gap_count = 0;
  double mean_gap = kNan;
  double median_gap = kNan;
  double p95_gap = kNan;
  double max_gap = kNan;
  double value_error = kNan;  ///< The mean of (predicted - cost)^2.
  double mean_duration = kNan;
  double mean_bound = kNan;  ///< Of the relaxed problem, where every run has one.
};

/// One controller less another, state by state, where both succeeded.
struct Differences {
  Statistics cost;
  Statistics gap;
};

/// How a run counts that has broken a constraint. The summary's oldest fields let it pass.
enum class Breach { fails, passes };

struct TestResult {
  std::string name;
  int count = 0;
  std::map<std::string, std::vector<Outcome>> outcomes{};  ///< Of the controllers that ran.
  std::map<std::string, double> seconds{};
  std::string optimum{};       ///< The controller that gaps are measured against, if any.
  double negligible_cost = 0;  ///< Costs that differ by less are the same, even where the optimum costs nothing.
  bool is_constrained = false;
  bool is_disturbed = false;
  bool is_estimated = false;
  bool is_timed = false;  ///< The final time is free.
  std::map<std::string, judging::Verdict> verdicts{};
  std::map<std::string, double> residuals{};  ///< Of the Bellman equation, for each controller that has a value.

  /// cost / optimum - 1. NaN unless both succeeded.
  double gap(const std::string& controller, int state, Breach breach = Breach::fails) const;
  /// @param is_common  keeps only the states where every controller that ran succeeded, as the paper does.
  Score score(const std::string& controller, bool is_common = false, Breach breach = Breach::fails) const;
  Differences differences(const std::string& controller, const std::string& other, Breach breach = Breach::fails) const;
};

/// The controllers on states that no test has, and the one to use.
struct Recommendation {
  std::string name{};          ///< Empty if none that closes the loop is sound.
  std::string explicit_law{};  ///< The best that solves nothing online, if that is another.
  TestResult validation{};
  std::string advice{};                 ///< What to try, if some close the loop and none is sound.
  std::vector<std::string> too_slow{};  ///< Those with a call that took longer than a step.
  std::string in_time{};                ///< The best sound one of the others.
};

struct Results {
  std::vector<ControllerResult> controllers;  ///< In the file's order.
  std::vector<TestResult> tests;
  Recommendation recommendation{};

  const ControllerResult* find(const std::string& name) const;
};

}  // namespace bellman
