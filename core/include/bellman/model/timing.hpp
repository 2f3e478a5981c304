#pragma once

#include "bellman/model/system.hpp"

namespace bellman::discrete {

/// A free final time as a problem with a fixed horizon, the *timed* system. Each of its steps takes the time 1 and
/// stands for a stretch of the real time, by which the rates and the running cost are multiplied. It has two more
/// states before the previous controls: the real *clock*, and a *timer* that says how long the steps are. And it has
/// one more control, the *length*, from 0 to 1, which counts in a single step. A path always ends at the last step, and
/// is one of:
///
/// - *stretched*: kStretchedSteps equal steps, whose length the first of them chooses. So the final time enters
///   smoothly, and a solve needs no guess of it.
/// - *on the grid*: steps of time.step, but for the last, which chooses its own length. The steps before a lane's first
///   take no time, so that paths of different lengths share a block.
struct Timing {
  static constexpr int kStretchedSteps = 64;

  /// @param system  the real one.
  explicit Timing(const System& system)
      : clock(system.setup().first_previous()),
        timer(clock + 1),
        length(system.controls()),
        steps(std::max(system.time().steps, kStretchedSteps)),
        longest_stretch(system.time().horizon() / kStretchedSteps) {}

  int first_stretched() const { return steps - kStretchedSteps; }
  /// The timer at the start of a stretched path is 0. This is that of a path of so many steps on the grid.
  Lanes timer_for(const Lanes& count) const { return count - (steps + 1.0); }

  /// The timed state, from a real one at the time t.
  Block state(ConstBlock x, const Lanes& t, const Lanes& own_timer, Scratch& scratch) const {
    const Block timed = scratch.take(x.size() + 2);
    for (int i = 0; i < x.size(); ++i) timed[i < clock ? i : i + 2] = x[i];
    timed[clock] = t;
    timed[timer] = own_timer;
    return timed;
  }
  /// The way back, also for a gradient.
  void real_state(ConstBlock timed, Block x) const {
    for (int i = 0; i < x.size(); ++i) x[i] = timed[i < clock ? i : i + 2];
  }

  int clock;
  int timer;
  int length;
  int steps;
  double longest_stretch;
};

/// A run that ends further than this from its goal, in the scales of the terminal constraints, has not arrived.
inline constexpr double kArrivalExcess = 1e-2;

/// The last step of a run with a free final time, from x at step k, under u for a share of time.step.
struct Ending {
  Ending(const System& system, int k, ConstBlock x, ConstBlock u, const Lanes& share, Block end);

  Lanes cost = 0.0;           ///< With the terminal cost.
  Lanes excess = -kInfinity;  ///< Of any constraint at the end, in its scale.
  Lanes worst = 0.0;          ///< The number of that constraint.
  Lanes miss = -kInfinity;    ///< The same of the terminal constraints alone. It is negative inside the goal.
};

}  // namespace bellman::discrete
