#pragma once

#include <memory>

#include "bellman/base/blame.hpp"
#include "bellman/control/controller.hpp"
#include "bellman/control/solver.hpp"
#include "bellman/model/sampler.hpp"
#include "control/checkpoint.hpp"
#include "control/recursion/sample_sets.hpp"
#include "control/recursion/value_controller.hpp"

namespace bellman {

struct RecursionParts {
  std::shared_ptr<const Sampler> sampler;
  std::shared_ptr<const Ansatz> ansatz;
  std::shared_ptr<const Solver> solver;
  std::shared_ptr<const Regressor> regressor;
  std::shared_ptr<const ControllerMethod> pilot;  ///< Null if the samples stay where they are drawn.
  double pilot_share = 0.5;
  std::string pilot_until = "random";
  double validation = 0.1;  ///< Held-back samples, as a share of the others.
  int adaptive_rounds = 0;
  double adaptive_share = 0.25;
  std::string feedback = "gradient";
  std::string noise = "expect";
  bool guard = false;
  std::optional<double> lqr_radius;
  Culprits culprits;
};

/// Steps the Bellman equation backwards in time. Loading needs the ansatz alone.
class Recursion final : public ControllerMethod {
 public:
  explicit Recursion(RecursionParts parts) : parts_(std::move(parts)) {}

  const RecursionParts& parts() const { return parts_; }

  /// Those of the pilot.
  std::vector<Dependency> dependencies() const override;
  std::shared_ptr<const Controller> make(const Controllers& dependencies) const override;
  std::shared_ptr<const Controller> load(const Archive& archive, const Controllers& dependencies) const override;

  /// Goes on from the checkpoint, and keeps it up to date.
  std::shared_ptr<const Controller> train(const Controllers& dependencies, Checkpoint& checkpoint) const;

 private:
  std::shared_ptr<const Controller> make_pilot(const Controllers& dependencies) const;
  SampleSets draw_samples(const Controller* pilot) const;
  int over_ranks(int count) const;
  Learned step_backwards(SampleSets& samples, int round, Checkpoint& checkpoint) const;

  RecursionParts parts_;
};

}  // namespace bellman
