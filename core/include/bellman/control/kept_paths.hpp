#pragma once

#include <array>

#include "bellman/base/archive.hpp"
#include "bellman/model/system.hpp"

namespace bellman::discrete {

/// Solved paths over the whole horizon, each with a feedback that leads back to it.
class KeptPaths {
 public:
  /// A path for each lane.
  using Choice = std::array<int, kLanes>;

  KeptPaths(std::shared_ptr<const System> system, int count);
  /// @throws InputError if the array is misshapen.
  KeptPaths(std::shared_ptr<const System> system, const Archive& archive, const std::string& name);

  const Array& array() const { return numbers_; }
  int count() const { return static_cast<int>(numbers_.shape[0]); }

  /// Replaces the paths of block b. One that is not finite becomes zeros.
  void keep(int b, ConstBlock x, ConstBlock controls);

  /// The control that follows the chosen paths, within the bounds. The time need not lie on their grid.
  void track(const Choice& paths, double t, ConstBlock x, Block u) const;

  /// For each lane, the paths that pass nearest to x at step k, the nearest first.
  std::vector<Choice> nearest(int k, ConstBlock x, int most) const;

 private:
  /// The state, the control and the gain.
  const double* point(int path, int k) const {
    return &numbers_.data[(path * numbers_.shape[1] + k) * numbers_.shape[2]];
  }

  std::shared_ptr<const System> system_;
  Array numbers_;  // paths x time points x the numbers of a point
};

}  // namespace bellman::discrete
