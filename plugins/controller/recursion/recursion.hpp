#pragma once

#include <memory>

#include "bellman/base/blame.hpp"
#include "bellman/control/controller.hpp"
#include "bellman/control/solver.hpp"
#include "bellman/model/sampler.hpp"
#include "sample_sets.hpp"
#include "trials.hpp"
#include "value_controller.hpp"

namespace bellman {

/// Who is at work in each part of a recursion, as in "the solver 'open-loop'".
struct Culprits {
  std::string sampler = "the sampler";
  std::string ansatz = "the ansatz";
  std::string solver = "the solver";
  std::string regressor = "the regressor";
  std::string pilot = "the pilot";
  std::string base = "the base";
};

struct RecursionParts {
  std::shared_ptr<const Sampler> sampler;
  std::shared_ptr<const Ansatz> ansatz;
  std::shared_ptr<const Solver> solver;
  std::shared_ptr<const Regressor> regressor;
  std::shared_ptr<const ControllerMethod> pilot;  ///< Null if the samples stay where they are drawn.
  std::shared_ptr<const ControllerMethod> base;   ///< Null if the whole value is fitted.
  double pilot_share = 0.5;
  std::string pilot_until = "random";
  double validation = 0.1;  ///< Held-back samples, as a share of the others.
  int adaptive_rounds = 0;
  double adaptive_share = 0.25;
  std::string feedback = "auto";
  std::string noise = "expect";
  bool guard = false;
  std::optional<double> lqr_radius;
  Culprits culprits;
};

/// Steps the Bellman equation backwards in time.
class Recursion {
 public:
  /// @param attempt  which of several recipes it is.
  Recursion(const RecursionParts& parts, const Context& context, int attempt)
      : parts_(parts), context_(context), attempt_(attempt) {}

  /// Goes on from the checkpoint, and keeps it up to date.
  Learned train(const Controllers& dependencies, TrainingCheckpoint& checkpoint) const;

 private:
  const System& system() const { return *context_.system; }
  Workers& workers() const { return *context_.workers; }
  std::shared_ptr<const Controller> make_pilot(const Controllers& dependencies) const;
  SampleSets draw_samples(const Controller* pilot) const;
  int over_ranks(int count) const;
  Learned step_backwards(SampleSets& samples, int round, TrainingCheckpoint& checkpoint) const;

  const RecursionParts& parts_;
  const Context& context_;
  int attempt_;
};

/// Recipes that are trained in turn, until one is close enough to the optimum in the closed loop.
struct Attempts {
  std::vector<RecursionParts> recipes;
  double tolerance = 0;

  /// The best of those that were needed. A recipe that breaks down is passed over.
  /// @throws judging::Breakdown if all do.
  Learned train(const Context& context, const Controllers& dependencies, TrainingCheckpoint& checkpoint,
                Trials& trials) const;
};

}  // namespace bellman
