#pragma once

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "bellman/base/archive.hpp"
#include "bellman/base/plugin.hpp"
#include "bellman/base/workers.hpp"
#include "bellman/control/policy.hpp"

namespace bellman {

class Episode;

/// A controller in C that solves at each call, and keeps its plan in the caller's memory.
struct PlannerInC {
  static constexpr int kMarks = 4;

  /// int f(real *numbers, long *marks, long k, const real *x, real *u, int max_iterations). All marks are 0 at first,
  /// and x is finite. It returns a status of the export's header.
  std::string function;
  std::int64_t numbers;
  int max_iterations;
  std::int64_t time_left = -1;  ///< Its place among the numbers, where the final time is free.
};

/// A finished controller. It never changes, so threads share it.
class Controller {
 public:
  virtual ~Controller() = default;

  /// The value at (t, x), its gradient in x, and the control.
  virtual Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const = 0;
  /// The control alone, for a controller that can save work that way.
  virtual void control_at(double t, ConstBlock x, Block u) const;
  /// What it does in a closed loop. A controller that gives none is run through `begin`.
  virtual const online::Policy* as_policy() const { return nullptr; }
  /// Whether it is a law of its own that solves nothing when it is called.
  virtual bool is_explicit_law() const;
  BELLMAN_RELEASED virtual std::unique_ptr<Episode> begin(const System& system, int first, ConstBlock x) const;
  BELLMAN_RELEASED virtual std::unique_ptr<Episode> begin_from(const System& system, ConstBlock x,
                                                               ConstBlock controls) const;
  /// Whether it plans on forecasts. If not, its law is that of their examples.
  virtual bool follows_forecasts() const { return false; }

  /// Which states lie outside the region that it was trained on.
  virtual Mask is_outside(double /*t*/, ConstBlock /*x*/) const { return {}; }
  /// Whether its training has met several optima from the same states.
  virtual bool has_met_several_optima() const { return false; }
  /// Of one that only polishes the controls of a far quicker law: that law, which others then build on.
  virtual std::shared_ptr<const Controller> unpolished() const { return nullptr; }

  /// How many numbers it has learned.
  virtual std::int64_t parameters() const = 0;
  virtual void save(Archive& archive) const = 0;
  /// For `export`: adds the C function  real f(real t, const real *x, real *gradient, real *u),  which does what
  /// `evaluate` does, and returns its name. `needed` holds at least CSource::steered_states. Unless it holds every
  /// state, the value is not read.
  /// @throws InputError by default.
  virtual std::string write_c(CSource& source, const Slopes& needed) const;
  /// In place of `write_c`, for a controller that plans.
  virtual std::optional<PlannerInC> write_planner_c(CSource& /*source*/) const { return std::nullopt; }
  /// For a law, where the final time is free: adds  real f(real t, const real *x, const real *u),  the time that is
  /// left.
  virtual std::string write_time_left_c(CSource& /*source*/) const { return ""; }
  /// A table of facts about its training, for summary.json.
  virtual Tree training_record() const { return Tree::table(); }
};

namespace online {

/// A controller without memory: its step is `control_at`.
class Law : public Controller, public Policy {
 public:
  const Policy* as_policy() const final { return this; }
  bool is_explicit_law() const override { return true; }
  void step(Memory& memory, ConstBlock observation, const Inputs& inputs, Block u) const final {
    control_at(inputs.time(), observation, u);
    memory.time_left = time_to_go(inputs.time(), observation, u);
  }

  /// Under its control u, where the final time is free.
  virtual Lanes time_to_go(double /*t*/, ConstBlock /*x*/, ConstBlock /*u*/) const { return kNan; }
};

/// A controller that solves as it goes, and keeps its plan in the memory.
class Planner : public Controller, public Policy {
 public:
  const Policy* as_policy() const final { return this; }
  bool is_explicit_law() const final { return false; }
  std::int64_t parameters() const final { return 0; }
};

/// A controller in the loop with one block of states.
class Loop {
 public:
  explicit Loop(const Controller& controller) : controller_(controller) {}

  /// A control with choices is rounded to the nearest.
  void step(ConstBlock observation, const Inputs& inputs, Block u);

  Memory memory;

 private:
  const Controller& controller_;
};

}  // namespace online

/// Another controller of the experiment that one builds on.
struct Dependency {
  std::string option;  ///< The option that names it.
  std::string name;
  bool is_optional = false;  ///< If it fails to train, go on with a null in its place.
};

/// The controllers that `dependencies` names, in its order.
using Controllers = std::vector<std::shared_ptr<const Controller>>;

/// Where a training keeps its work, so that it can go on after an interruption. This base class keeps nothing.
class TrainingCheckpoint {
 public:
  virtual ~TrainingCheckpoint() = default;

  /// What an earlier run with the same inputs has left.
  const Archive& arrays() const { return arrays_; }
  /// Leaves out the time spent on getting back to where the checkpoint was.
  virtual void restart_clock() {}
  /// Lets `write` replace one folder of the arrays and saves them, unless saving would take too much of the time.
  virtual void update(const std::string& /*folder*/, bool /*is_forced*/, Task<Archive&> /*write*/) {}

 protected:
  Archive& kept_arrays() { return arrays_; }

 private:
  Archive arrays_;
};

class Ansatz;
class PathOptimiser;
class Regressor;
class Sampler;
class Solver;

/// The plugins that a controller is made with. Any may be null. The conformance tests look into them.
struct MethodParts {
  std::shared_ptr<const Sampler> sampler{};
  std::shared_ptr<const Ansatz> ansatz{};
  std::shared_ptr<const Solver> solver{};
  std::shared_ptr<const Regressor> regressor{};
  std::shared_ptr<const PathOptimiser> optimiser{};
  std::string culprit{};  ///< Who to name if the finished controller throws, unless that is the plugin itself.
};

/// A way to make a controller.
class ControllerMethod : public Method {
 public:
  static constexpr Kind kind = Kind::controller;

  virtual std::vector<Dependency> dependencies() const { return {}; }
  virtual MethodParts nested_plugins() const { return {}; }
  /// Whether it means anything for a problem with noise. If not, such a problem is refused.
  virtual bool handles_noise() const { return false; }
  /// Whether its controllers are stationary where System::is_infinite. If not, such a problem is refused.
  virtual bool handles_infinite_horizon() const { return false; }

  /// Whether its controllers say how much time is left, where the final time is free. If not, such a problem is
  /// refused.
  virtual bool handles_free_time() const { return false; }
  /// Whether what it makes depends on the seed. If not, it is trained once for all the seeds of a sweep or a benchmark.
  virtual bool depends_on_seed() const { return true; }

  /// Whether its costs are the optimum that gaps are measured against.
  virtual bool is_optimal() const { return false; }
  /// Whether its control follows the state. Only such a controller is recommended.
  virtual bool closes_the_loop() const { return true; }
  /// Whether its value is good enough to stand at the end of a short plan.
  virtual bool value_can_end_plans() const { return true; }
  /// Why it is no good choice for a file that names no controllers, as a sentence without its full stop. Empty if it
  /// is.
  virtual std::string why_no_default() const { return ""; }

  virtual std::shared_ptr<const Controller> make(const Controllers& dependencies) const = 0;
  /// What the host calls. A method that trains for long goes on from the checkpoint, and keeps it up to date.
  virtual std::shared_ptr<const Controller> make_or_resume(const Controllers& dependencies,
                                                           TrainingCheckpoint& /*checkpoint*/) const {
    return make(dependencies);
  }
  /// @throws InputError if the archive is damaged.
  virtual std::shared_ptr<const Controller> load(const Archive& archive, const Controllers& dependencies) const = 0;
};

}  // namespace bellman

#ifndef BELLMAN_BUNDLED  // what released plugins get through this header
#include "bellman/released/episode.hpp"
#endif
