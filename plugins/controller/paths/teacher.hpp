#pragma once

#include <bellman/methods/free_time.hpp>

#include "harvest.hpp"
#include "rounds.hpp"

namespace bellman::paths {

/// The planner that a law imitates.
class Teacher {
 public:
  /// @param probes  a block of typical states.
  Teacher(const Settings& settings, const Context& context, ConstBlock probes);

  /// One whose costs are near the optimum.
  std::shared_ptr<const Controller> yardstick() const;

  /// Points of its paths. With a pupil, most begin where that has got to from these states.
  /// @param unsolved  is raised by the paths that give none.
  Points demonstrate(const Batch& states, const std::shared_ptr<const Controller>& pupil, const Random& random,
                     int& unsolved) const;

  /// How far inside the goal it aims, in the scales of the terminal constraints.
  double margin() const { return margin_; }

 private:
  static constexpr int kPerPath = 48;

  std::shared_ptr<const Controller> planner(const std::shared_ptr<const System>& system, const Controllers& starts,
                                            int effort) const;
  void choose_margin(ConstBlock probes);
  /// Returns the step that x is at.
  int hand_over(const Controller& pupil, Random random, Block x) const;
  Mask record(const Controller& planner, int first, Block x, int place, Points& points) const;

  const Settings& settings_;
  const Context& context_;
  std::shared_ptr<const System> system_;
  std::shared_ptr<const discrete::StretchedPaths> kept_;  // where the final time is free
  double margin_ = 0;
};

}  // namespace bellman::paths
