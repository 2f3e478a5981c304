#pragma once

#include "bellman/control/simulation.hpp"

namespace bellman::grid {

/// Where closed loops go from the corners of the domain and from states within it. The grid must cover that.
class Reach {
 public:
  explicit Reach(const System& system)
      : system_(system), starts_(16 * kLanes, system.states()), seen_(system.setup().domain) {
    Random random(0);
    for (int n = 0; n < starts_.count(); ++n) {
      for (int i = 0; i < starts_.width(); ++i) {
        const Interval& range = system.setup().domain[i];
        starts_.at(n, i) = std::lerp(range.low, range.high, n < 1 << starts_.width() ? (n >> i) % 2 : random.uniform());
      }
    }
  }

  const Batch& starts() const { return starts_; }

  /// Adds the runs that succeed, from the first so many blocks.
  void follow(const ClosedLoop& loop, int blocks, Workers& workers) {
    const int d = starts_.width();
    Batch ends(blocks * kLanes, 2 * d);  // the least of each state, and then the largest
    workers.for_each(blocks, [&](int b) {
      const Block own = ends.block(b);
      for (int i = 0; i < 2 * d; ++i) own[i] = starts_.block(b)[i % d];
      const auto outcomes =
          loop.run(starts_.block(b), numbers_from(b * kLanes), [&](int /*k*/, ConstBlock x, ConstBlock /*u*/) {
            for (int i = 0; i < 2 * d; ++i) own[i] = i < d ? min(own[i], x[i]) : max(own[i], x[i - d]);
          });
      for (int e = 0; e < 2 * d * kLanes; ++e) {
        const Status status = outcomes[e % kLanes].status;
        if (status != Status::ok && status != Status::not_converged) own[e / kLanes][e % kLanes] = kNan;
      }
    });
    for (int n = 0; n < ends.count(); ++n) {
      for (int i = 0; i < d; ++i)
        seen_[i] = {std::fmin(seen_[i].low, ends.at(n, i)), std::fmax(seen_[i].high, ends.at(n, d + i))};
    }
  }

  /// @param margin  on each side, as a share of the radius.
  std::vector<Interval> box(double margin) const {
    std::vector<Interval> box = seen_;
    for (int i = 0; i < std::ssize(box); ++i) {
      const double more = system_.setup().is_tunable(i) ? 0 : margin * box[i].radius();
      box[i] = {box[i].low - more, box[i].high + more};
    }
    return box;
  }

  bool lies_within(const std::vector<Interval>& outer, double margin) const {
    const std::vector<Interval> own = box(margin);
    for (int i = 0; i < std::ssize(own); ++i) {
      if (system_.space().period(i) == 0 && (own[i].low < outer[i].low || own[i].high > outer[i].high)) return false;
    }
    return true;
  }

 private:
  const System& system_;
  Batch starts_;
  std::vector<Interval> seen_;
};

}  // namespace bellman::grid
