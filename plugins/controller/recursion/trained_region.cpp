#include "trained_region.hpp"

namespace bellman {
namespace {

void offsets_from(const Vector& anchor, const Coordinates& coordinates, ConstBlock x, Block dz) {
  Scratch scratch;
  const Block dx = scratch.take(x.size());
  for (int i = 0; i < x.size(); ++i) dx[i] = x[i] - anchor[i];
  coordinates.from_direction(dx, dz);
}

}  // namespace

TrainedRegion::TrainedRegion(const System& system, std::shared_ptr<const Coordinates> coordinates)
    : time_(system.time()),
      coordinates_(std::move(coordinates)),
      anchor_(system.reference(0)),
      below_(Matrix::Constant(coordinates_->size(), time_.value_steps(), 1e-6)),
      above_(below_) {
  for (int i = 0; i < system.states(); ++i) {
    const Interval& range = system.setup().domain[i];
    if (!(anchor_[i] > range.low && anchor_[i] < range.high)) anchor_[i] = range.middle();
  }
}

TrainedRegion TrainedRegion::load(const System& system, std::shared_ptr<const Coordinates> coordinates,
                                  const Archive& archive) {
  TrainedRegion region(system, std::move(coordinates));
  region.anchor_ = archive.get_vector("anchor", system.states());
  region.below_ = archive.get_matrix("below", region.below_.cols(), region.below_.rows()).transpose();
  region.above_ = archive.get_matrix("above", region.above_.cols(), region.above_.rows()).transpose();
  return region;
}

void TrainedRegion::save(Archive& archive) const {
  archive.put_vector("anchor", anchor_);
  archive.put_matrix("below", below_.transpose());
  archive.put_matrix("above", above_.transpose());
}

void TrainedRegion::include(int l, const Batch& samples, Workers& workers) {
  constexpr double kMargin = 1.05;  // the next state of the same kind may well set a new record
  const int n = coordinates_->size();
  Batch offsets(samples.count(), n);
  workers.for_each(samples.blocks(),
                   [&](int b) { offsets_from(anchor_, *coordinates_, samples.block(b), offsets.block(b)); });
  Scratch scratch;
  const Block reach = scratch.zeros(2 * n);
  for (int b = 0; b < samples.blocks(); ++b) {
    for (int i = 0; i < n; ++i) {
      const Lanes offset = select(is_finite(offsets.block(b)[i]), offsets.block(b)[i], 0.0);
      reach[i] = max(reach[i], -offset);
      reach[n + i] = max(reach[n + i], offset);
    }
  }
  std::vector<double> furthest;
  for (const Lanes& each : reach) furthest.push_back(kMargin * max_of_lanes(each));
  workers.take_largest(furthest);
  for (int step = std::max(0, l - 1); step <= l; ++step) {
    for (int i = 0; i < n; ++i) {
      below_(i, step) = std::max(below_(i, step), furthest[i]);
      above_(i, step) = std::max(above_(i, step), furthest[n + i]);
    }
  }
}

Lanes TrainedRegion::excess(double t, ConstBlock x) const {
  const int l = std::min(time_.step_at(t) / time_.stride, time_.value_steps() - 1);
  Scratch scratch;
  const Block dz = scratch.take(coordinates_->size());
  offsets_from(anchor_, *coordinates_, x, dz);
  Lanes factor = 1.0;
  for (int i = 0; i < dz.size(); ++i) {
    factor = max(factor, dz[i] * select(dz[i] > 0.0, 1 / above_(i, l), -1 / below_(i, l)));
  }
  return factor;
}

}  // namespace bellman
