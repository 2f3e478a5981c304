#pragma once

#include <span>
#include <vector>

#include "bellman/base/random.hpp"
#include "bellman/base/workers.hpp"
#include "bellman/control/controller.hpp"

namespace bellman {

/// Training samples, some of which follow a pilot controller.
///
/// The closed loop leaves the domain that its initial states come from, and a polynomial is wild where it has seen
/// no sample. So a share of the samples travel along the pilot's trajectories, each until its own random age, and
/// stay there. At time t they cover what the loop reaches by t, and nothing that only a shorter horizon would allow.
class MovingSamples {
 public:
  struct Path {
    int sample;
    int age;                     ///< In value steps.
    std::vector<double> states;  ///< (age + 1) x states.
  };

  explicit MovingSamples(Batch initial) : states_(std::move(initial)) {}

  /// Sends `share` of the samples along the pilot's trajectories. One on which the pilot fails stays where it is.
  /// @param stays_on  they all travel to the horizon, so that at time t they lie where the loop is at t.
  void follow(const System& system, const Controller& pilot, double share, const Random& stream, Workers& workers,
              bool stays_on = false);

  /// Adds a sample for each path.
  void add(std::vector<Path> paths);

  /// The samples at the value step last moved to. The batch keeps its address.
  const Batch& states() const { return states_; }
  void move_to(int l);

  int pilot_failures() const { return pilot_failures_; }

 private:
  void trace(const System& system, const Controller& pilot, const Random& stream, std::span<Path> paths) const;

  Batch states_;
  std::vector<Path> paths_;
  int pilot_failures_ = 0;
};

}  // namespace bellman
