#pragma once

#include <memory>

#include "bellman/approximation/coordinates.hpp"
#include "bellman/base/workers.hpp"
#include "bellman/model/system.hpp"

namespace bellman {

/// Where the samples were: for each value step, a box in the coordinates z, around the reference state.
class TrainedRegion {
 public:
  TrainedRegion(const System& system, std::shared_ptr<const Coordinates> coordinates);
  static TrainedRegion load(const System& system, std::shared_ptr<const Coordinates> coordinates,
                            const Archive& archive);
  void save(Archive& archive) const;

  /// Widens the boxes on both sides of value step l to hold these samples.
  void include(int l, const Batch& samples, Workers& workers);

  /// The factor s by which x lies beyond the box, so that  anchor + (x - anchor) / s  lies on it. 1 inside.
  Lanes excess(double t, ConstBlock x) const;
  /// real f(double t, const real *x): the excess.
  std::string write_c(CSource& source) const;
  const Vector& anchor() const { return anchor_; }
  const std::shared_ptr<const Coordinates>& coordinates() const { return coordinates_; }

 private:
  TimeGrid time_;
  std::shared_ptr<const Coordinates> coordinates_;
  Vector anchor_;
  Matrix below_;  // how far the box reaches from the anchor, as coordinates x value steps
  Matrix above_;
};

}  // namespace bellman
