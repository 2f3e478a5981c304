#pragma once

#include "bellman/model/noise_rule.hpp"
#include "bellman/model/stage.hpp"

namespace bellman::grid {

/// A trial must gain this share, so that rounding does not choose among equals.
inline constexpr double kLeastGain = 1e-13;

/// Evenly spaced controls, in every combination.
struct Candidates {
  std::vector<Interval> ranges;
  int each;

  int count() const { return static_cast<int>(std::pow(each, ranges.size())); }
  double spacing(int j) const { return 2 * ranges[j].radius() / (each - 1); }
  void write(int n, Block u) const {
    for (int j = 0; j < u.size(); ++j, n /= each)
      u[j] = std::min(ranges[j].low + n % each * spacing(j), ranges[j].high);
  }
};

/// How many values of each control a node tries by default.
inline int usual_candidates(int controls) { return controls == 1 ? 9 : controls == 2 ? 5 : 3; }

/// The least of a step's cost plus the value at its end, from one block of states. It needs no derivative.
/// @tparam Later  later(next) gives that value.
template <class Later> class ControlSearch {
 public:
  /// @param u  holds the best control so far.
  ControlSearch(const System& system, int k, ConstBlock x, const std::vector<discrete::NoisePoint>& rule,
                const Later& later, Block u)
      : stage_(system, k, k + 1),
        k_(k),
        x_(x),
        rule_(rule),
        later_(later),
        u_(u),
        trial_(scratch_.copy(u)),
        next_(scratch_.take(x.size())),
        record_(scratch_.take(stage_.record_size())),
        draws_(scratch_.take(static_cast<int>(rule[0].draws.size()))) {
    try_it();
  }

  /// Infinite where no control has a finite cost.
  const Lanes& least() const { return least_; }

  void try_all(const Candidates& candidates) {
    for (int n = 0, count = candidates.count(); n < count; ++n) {
      candidates.write(n, trial_);
      try_it();
    }
  }

  /// For each control: a move to either side, and the vertex of the parabola through those.
  void refine(const Candidates& candidates, double share) {
    const discrete::ControlSet allowed = stage_.system().control_set();
    for (int j = 0; j < u_.size(); ++j) {
      if (!allowed.choices_of(j).empty()) continue;
      const double reach = share * candidates.spacing(j);
      trial_.assign(u_);
      const Lanes middle = u_[j];
      const Lanes own = least_;
      const Lanes low = trial_[j] = allowed.nearest(j, middle - reach);
      const Lanes below = (own - try_it()) / (middle - low);
      const Lanes high = trial_[j] = allowed.nearest(j, middle + reach);
      const Lanes above = (try_it() - own) / (high - middle);
      const Lanes move = 0.5 * (low - middle) - 0.5 * below * (high - low) / (above - below);
      trial_[j] = allowed.nearest(j, middle + select(above > below, clamp(move, -8 * reach, 8 * reach), 0.0));
      try_it();
    }
  }

 private:
  Lanes try_it() {
    const double root = std::sqrt(stage_.system().time().step);
    stage_.system().control_set().round(trial_);
    Lanes mean = 0.0;
    for (const auto& [draws, weight] : rule_) {
      for (int n = 0; n < draws_.size(); ++n) draws_[n] = root * draws[n];
      Lanes cost = 0.0;
      stage_.take(k_, x_, trial_, next_, record_, cost, draws_);
      mean += weight * (cost + later_(next_));
    }
    const Mask is_better = mean + kLeastGain * abs(mean) < least_;
    least_ = select(is_better, mean, least_);
    assign_where(is_better, trial_, u_);
    return mean;
  }

  Lanes least_ = kInfinity;
  Scratch scratch_;
  discrete::Stage stage_;
  int k_;
  ConstBlock x_;
  const std::vector<discrete::NoisePoint>& rule_;
  const Later& later_;
  Block u_;
  Block trial_;
  Block next_;
  Block record_;
  Block draws_;
};

}  // namespace bellman::grid
