#pragma once

#include <optional>

#include "bellman/base/random.hpp"
#include "bellman/control/controller.hpp"
#include "bellman/control/kept_paths.hpp"
#include "bellman/optimise/constrained_solve.hpp"

namespace bellman::discrete {

/// Writes the control at (k, x).
using Policy = Task<int, ConstBlock, Block>;

/// A start that holds random controls for a while, and then hands over to a feedback. Spans are in steps.
struct Detour {
  static constexpr int kRollouts = 4;  ///< A solve starts from the best of so many.

  Detour(const System& system, int steps, Random random);

  int length;
  int turn;   ///< From the first control to the second.
  int delay;  ///< Of the feedback's clock, since a plan may only pay if it is begun early.
  Matrix controls;
};

/// The best open-loop controls found so far from a block of states, up to the horizon.
class OpenLoopSearch {
 public:
  /// @param controls  receives them, step after step.
  OpenLoopSearch(const System& system, const PathOptimiser& optimiser, int first, ConstBlock x, Block controls,
                 Block costate);

  const Solution& best() const { return best_; }
  /// Where two solves have converged to different costs.
  const Mask& has_rivals() const { return has_rivals_; }
  /// The same for costs that differ at all.
  const Mask& has_differed() const { return has_differed_; }

  /// Each takes the controls of a policy where they promise more, without solving, and returns how the policy did.
  Solution offer(Policy policy);
  /// Null stands for the steady control.
  Solution offer(const Controller* feedback);

  /// From what has been offered.
  void solve(const OptimiserSettings& settings);
  /// Further starts leave the other lanes alone.
  void narrow_to(const Mask& where) {
    for (int i = 0; i < x_.size(); ++i) x_[i] = select(where, x_[i], kNan);
  }
  /// From the controls of a feedback, or of the steady control. It keeps the result where that is better.
  void solve_from(const Controller* feedback, const OptimiserSettings& settings) {
    add_start(feedback);
    scout_starts(settings);
  }
  /// The same, together with the solves of the next `explore`.
  void add_start(const Controller* feedback);

  /// So many more solves, each from the best of a few rollouts. Every other one follows the solved paths of neighbours,
  /// if there are any. The rest take detours: they hold random controls for a while, and then hand over to the
  /// feedback. Those leave saddle points, and lead to other optima.
  void explore(int solves, const Controller* feedback, const KeptPaths* neighbours, const Random& random,
               const OptimiserSettings& settings);

  /// So many more solves, each from the best controls with a stretch of them moved by a few steps. Where a control
  /// switches, the grid gives each choice of the steps an optimum of its own.
  void shift_switches(int solves, const Random& random, const OptimiserSettings& settings);
  /// Where nothing has converged, it solves from  reference + reach (x - reference)  as reach grows to 1, in steps that
  /// shrink on failure.
  void walk_out(const OptimiserSettings& settings);

 private:
  void steer(const Controller* feedback, int k, ConstBlock x, Block u) const;
  void hold_steady(Block controls) const;
  Solution follow(Policy policy, Block controls);
  Solution follow_detour(const Controller* feedback, const Detour& detour, Block controls);
  /// The initial states, with NaN in the lanes that need no work.
  ConstBlock only(const Mask& where);
  void queue_trial() { starts_.emplace_back(trial_.begin(), trial_.end()); }
  void scout_starts(const OptimiserSettings& settings);
  void solve_scouted(std::span<const PathSolve> scouts, const OptimiserSettings& settings);
  void solve_trial(const Mask& where, const OptimiserSettings& settings, Duals* duals = nullptr);

  Solution best_;
  Mask has_rivals_{};
  Mask has_differed_{};
  std::vector<std::vector<Lanes>> starts_;  // that wait for a scout
  Scratch scratch_;
  const System& system_;
  const PathOptimiser& optimiser_;
  TerminalCost terminal_;
  Shooting shooting_;
  Block x_;
  Block controls_;
  Block costate_;
  Block state_ = scratch_.take(x_.size());
  Block trial_ = scratch_.take(controls_.size());
  Block trial_costate_ = scratch_.take(x_.size());
};

}  // namespace bellman::discrete

#ifndef BELLMAN_BUNDLED  // what released plugins get through this header
#include "bellman/methods/survey.hpp"
#endif
