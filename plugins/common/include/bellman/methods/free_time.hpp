#pragma once

#include <bellman/base/random.hpp>
#include <bellman/base/workers.hpp>
#include <bellman/control/controller.hpp>
#include <bellman/model/timing.hpp>
#include <bellman/optimise/constrained_solve.hpp>

/// Open-loop controls with a free final time, on the timed system. See Timing.
namespace bellman::discrete {

/// A solve on the timed system. Only the lanes that converge have a result.
Solution solve_timed(const PathOptimiser& optimiser, const Shooting& shooting, const OptimiserSettings& settings,
                     ConstBlock x, Block controls, Block costate);

/// The best stretched paths from some states of the domain. Later solves start from the nearest.
class StretchedPaths {
 public:
  /// Solves from many starts, and lets good paths spread to their neighbours. There are none if no solve converges.
  StretchedPaths(const System& system, const PathOptimiser& optimiser, const Random& random, Workers& workers);
  StretchedPaths(const System& system, const Archive& archive);

  void save(Archive& archive) const { archive.put("stretched_paths", points_); }

  /// The shape is paths x kStretchedSteps x (a state, its controls, and the time that is left).
  const Array& points() const { return points_; }
  int count() const { return static_cast<int>(points_.shape[0]); }

  /// For each lane, the rest of the path that is the n-th nearest to x, as stretched controls.
  void guess(const System& system, ConstBlock x, int n, Block controls) const;

 private:
  Array points_;
};

/// How hard a first plan is sought.
struct TimedEffort {
  int neighbours;  ///< Starts from kept paths.
  int fresh;       ///< Starts from no guess. A state that has no path yet gets more.
  int moves;       ///< Among switchings, if controls have choices.
  double tolerance;
};

/// The best of several solves for a stretched path from the time t.
class StretchedSearch {
 public:
  StretchedSearch(const System& system, const PathOptimiser& optimiser, const Lanes& t, ConstBlock x);

  /// Lanes in which the start is not finite are left alone.
  void solve_from(Block start);
  void solve_from(const StretchedPaths& kept, int count);
  /// Each holds the steady control or random ones, for its own share of the horizon.
  void solve_afresh(int first, int count, const Mask& where);
  /// Where none has converged, it takes the path that misses least.
  void settle_for_least_miss();

  const Solution& best() const { return best_; }
  ConstBlock controls() const { return controls_; }
  const Mask& has_rivals() const { return has_rivals_; }

 private:
  void fresh_start(int number, Block start) const;

  Solution best_;
  Mask has_rivals_{};
  Scratch scratch_;
  const System& system_;
  const PathOptimiser& optimiser_;
  Timing timing_;
  TerminalCost terminal_;
  Shooting shooting_;
  Block x_;
  Block controls_;
};

/// Plans to the goal, follows its plan for as long as the plant does, and else solves again from the rest of it.
class TimedPlanner : public online::Planner {
 public:
  TimedPlanner(std::shared_ptr<const System> system, std::shared_ptr<const PathOptimiser> optimiser,
               std::shared_ptr<const StretchedPaths> kept, TimedEffort effort)
      : system_(std::move(system)), optimiser_(std::move(optimiser)), kept_(std::move(kept)), effort_(effort) {}

  void step(online::Memory& memory, ConstBlock x, const online::Inputs& inputs, Block u) const override;
  Prediction evaluate(double t, ConstBlock x, Block gradient, Block u) const override;
  bool follows_forecasts() const override { return true; }
  void save(Archive& archive) const override { kept_->save(archive); }
  std::string write_c(CSource& /*source*/, const Slopes& /*needed*/) const override {
    throw InputError(
        "it solves the whole optimal control problem from each state. Export mpc or a trained controller.");
  }

 protected:
  const StretchedPaths& kept() const { return *kept_; }

 private:
  class Plan;

  Prediction plan_afresh(const online::Inputs& inputs, ConstBlock x, Plan& plan) const;

  std::shared_ptr<const System> system_;
  std::shared_ptr<const PathOptimiser> optimiser_;
  std::shared_ptr<const StretchedPaths> kept_;
  TimedEffort effort_;
};

/// The time that is left for a law whose own estimate of it is rough. Near its end, a run with a set for its goal stops
/// where the model shows that it enters that set, and never outside it.
Lanes time_until_arrival(const System& system, int k, ConstBlock x, ConstBlock u, const Lanes& estimate);
/// real f(int k, const real *x, const real *u, real estimate).
std::string write_arrival_c(CSource& source);

}  // namespace bellman::discrete
