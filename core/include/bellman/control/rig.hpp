#pragma once

#include "bellman/base/forecast.hpp"
#include "bellman/control/controller.hpp"
#include "bellman/control/estimator.hpp"

namespace bellman::online {

/// All that stands between a plant and a law: the estimator, the prediction across a delay, and the target that moves
/// with the loads. So every law is trained on the true state and acts at once, and none of this enlarges its problem.
class Rig {
 public:
  /// @param estimator  null takes the measured states as they are.
  Rig(std::shared_ptr<const System> system, std::shared_ptr<const Estimator> estimator)
      : sensing_(std::move(system)), estimator_(std::move(estimator)) {}

  /// Whether a loop with this problem is more than its law on the true state.
  static bool is_needed(const System& system);

  const Sensing& sensing() const { return sensing_; }
  const System& system() const { return sensing_.system(); }
  const Estimator* estimator() const { return estimator_.get(); }
  int memory_size() const { return estimator_ ? estimator_->memory_size(sensing_) : sensing_.size(); }

  /// What the signals do in a test, from a step on. Up to a horizon their examples are in the equations, so it is
  /// empty.
  std::vector<Forecast> examples(long step) const;

  /// The same for a simulation in which nothing happens: the sensors add no noise, though the estimator expects it,
  /// and there are no such examples.
  std::shared_ptr<const Rig> quiet() const {
    auto other = std::make_shared<Rig>(*this);
    other->is_quiet_ = true;
    return other;
  }
  bool is_quiet() const { return is_quiet_; }

 private:
  Sensing sensing_;
  std::shared_ptr<const Estimator> estimator_;
  bool is_quiet_ = false;
};

/// A controller on a rig, in the loop with one block of plants.
class RigLoop {
 public:
  /// @param previous  the previous controls at the first step, or empty for the steady ones.
  RigLoop(const Rig& rig, const Controller& controller, ConstBlock previous);

  /// The values of a signal from the next step on. They stay in force until others come.
  void forecast(int signal, std::vector<double> values);

  /// @param y  the outputs, with NaN for any that is missing.
  /// @param u  receives the control that acts after the delay.
  void step(ConstBlock y, ConstBlock tunables, Block u);

  long steps_taken() const { return step_; }
  /// Of the own states, at the latest step.
  ConstBlock estimate() const { return view(estimate_); }
  /// Likewise. It is NaN unless the final time is free.
  const Lanes& time_left() const { return time_left_; }
  /// What the controller expected at the first step.
  const std::optional<Prediction>& prediction() const { return prediction_; }

 private:
  static Block view(std::vector<Lanes>& lanes) { return {lanes.data(), static_cast<int>(lanes.size())}; }
  static ConstBlock view(const std::vector<Lanes>& lanes) { return {lanes.data(), static_cast<int>(lanes.size())}; }

  void begin();
  void correct(const Sensing::Moment& now, ConstBlock y);
  void move_target(const Sensing::Moment& now, ConstBlock rest);
  void decide(Block x, ConstBlock rest, Block u);
  void predict(const Sensing::Moment& now, ConstBlock u);

  Lanes time_left_ = kNan;
  Mask has_ended_{};  // the controller has given its last control
  const Rig& rig_;
  const System& system_;
  const Controller& controller_;
  Loop loop_;
  std::optional<Prediction> prediction_;
  std::vector<Forecast> forecasts_;
  std::vector<Lanes> known_;
  std::vector<Lanes> memory_;
  std::vector<Lanes> estimate_;
  std::vector<Lanes> queue_;  // the controls that are on their way, the oldest first
  std::vector<Lanes> shift_;  // of the target from the model's steady state and control, in their units
  long step_ = 0;
  bool has_previous_;
  bool has_news_ = false;
};

/// What a target is sought with. It is the steady state nearest to the model's, in which the controls move more readily
/// than the states.
struct TargetSearch {
  static constexpr double kStateVariance = 0.04;
  static constexpr double kSlack = 1e-7;  ///< The variance of an equation.
  static constexpr double kLongestMove = 0.5;
};

/// RigLoop in C, on the caller's `real *w`, which begins with the estimate, the time that is left, and the forecast.
struct RigInC {
  /// @param law  int f(void *plan, long k, const real *x, real *u, real *time_left), which returns a status.
  /// @param is_explicit  whether that needs no plan.
  RigInC(const Rig& rig, CSource& source, const std::string& law, bool is_explicit);

  std::int64_t numbers;
  std::string begin;     ///< void f(real *w, const real *previous). That may be null.
  std::string forecast;  ///< void f(real *w, int signal, const real *values, int count)
  std::string step;      ///< int f(real *w, void *plan, long step, const real *y, const real *tunables, real *u)
};

}  // namespace bellman::online
