#pragma once

#include <bellman/base/random.hpp>
#include <bellman/control/controller.hpp>
#include <bellman/optimise/constrained_solve.hpp>

/// Open-loop controls where some have choices.
namespace bellman::discrete {

/// Rounds relaxed controls, and then searches among nearby switchings. Any continuous controls are solved for again.
class SwitchingSearch {
 public:
  /// The dwells of the roundings that it tries: by how many steps' worth a control may lag its relaxed one.
  static constexpr std::array kDwells{0.5, 0.75, 1.0, 1.4, 2.0, 2.8, 4.0, 6.0};
  static constexpr double kPriceOfExcess = 1e3;  ///< In typical costs.

  /// @param controls  receives the best so far.
  SwitchingSearch(const Shooting& shooting, const PathOptimiser& optimiser, ConstBlock x, Block controls);

  /// Each tries so many moves from its start, and keeps the result where that is the best so far.
  void from_relaxed(ConstBlock relaxed, int moves);
  void from(ConstBlock start, int moves);
  /// From the best so far. It also takes moves that cost a little, ever fewer.
  void go_on(int moves);

  const Solution& best() const { return best_; }

 private:
  Lanes merit(const Solution& found) const;
  Solution evaluate(ConstBlock controls) const;
  Solution solve_continuous(Block controls, int iterations) const;
  void round(ConstBlock relaxed, double dwell, Block controls) const;
  void move(Random random, bool only_shifts, Block controls) const;
  void search(Block controls, int moves, double slack, int shifts = 0);
  void keep(const Solution& found, ConstBlock controls);

  Solution best_;
  const Shooting& shooting_;
  const System& system_;
  const PathOptimiser& optimiser_;
  ConstBlock x_;
  Block controls_;
  std::vector<int> switched_;  // the controls that have choices
  Random random_{0};
  int draws_ = 0;
};

/// A planner of the relaxed problem as one that keeps to the choices. It follows its plan for as long as the plant
/// does.
/// @param starts  feedbacks whose switchings it also searches from.
/// @param moves  of a first plan.
std::shared_ptr<const Controller> on_choices(std::shared_ptr<const System> system,
                                             std::shared_ptr<const Controller> relaxed,
                                             std::shared_ptr<const PathOptimiser> optimiser, const Controllers& starts,
                                             int moves);

/// That planner in C, around the relaxed one.
PlannerInC write_switching_c(CSource& source, const PlannerInC& relaxed, int moves);

}  // namespace bellman::discrete
