#pragma once

#include "bellman/base/lane_math.hpp"
#include "bellman/optimise/optimiser.hpp"

namespace bellman {

/// The slacks and multipliers of a primal-dual interior point. Each row is a bound or a constraint in its scale, with
///   h + s = 0,   s lambda = mu.
/// The equalities come last, and have no slack. Newton's step in (s, lambda) is eliminated, so that a sweep sees each
/// row as a push on h and a stiffness.
class Barrier {
 public:
  struct Errors {
    Lanes sum = 0.0;      ///< Of |h + s|.
    Lanes largest = 0.0;  ///< Likewise.
    Lanes gap = 0.0;      ///< The sum of s lambda, by which the cost may be above the optimum.
    Lanes excess = 0.0;
  };

  struct Direction {
    Lanes length = 1.0;       ///< The longest that keeps the slacks positive.
    Lanes dual_length = 1.0;  ///< The same for the multipliers.
    Lanes slope = 0.0;        ///< Of the barrier,  -mu sum log s.
    Lanes priced = 0.0;       ///< The errors h + s at the new multipliers.
  };

  /// What a trial changes.
  struct Change {
    Lanes barrier = 0.0;
    Lanes priced = 0.0;
    Errors errors{};
  };

  Barrier(int inequalities, int equalities, Scratch& scratch)
      : values(scratch.take(inequalities + equalities)),
        trial_values(scratch.take(values.size())),
        multipliers(scratch.zeros(values.size())),
        pushes(scratch.take(values.size())),
        stiffness(scratch.take(values.size())),
        count_(inequalities),
        slacks_(scratch.zeros(values.size())),
        trial_slacks_(scratch.zeros(values.size())),
        slack_steps_(scratch.zeros(values.size())),
        dual_steps_(scratch.take(values.size())) {}

  Lanes gap() const { return count_ * mu_; }
  void aim_at(const Mask& where, const Lanes& gap) { mu_ = select(where, gap / std::max(count_, 1), mu_); }

  /// Well inside, with no knowledge of the multipliers.
  /// @param is_exact  says which rows are linear and hold already. Those keep their distance.
  void centre(const Mask& where, const Lanes& gap, const Lanes& least_slack, const auto& is_exact) {
    aim_at(where, gap);
    for (int r = 0; r < count_; ++r) {
      slacks_[r] = select(where, is_exact(r) ? -values[r] : max(abs(values[r]), least_slack), slacks_[r]);
      multipliers[r] = select(where, mu_ / slacks_[r], multipliers[r]);
    }
  }

  /// From the multipliers of a solve nearby. Each pair moves onto  s lambda = mu,  keeping  lambda / price - s,  and mu
  /// grows with how far they are from fitting.
  void resume(const Mask& where, const Lanes& least_gap, const Lanes& price, const auto& is_exact) {
    Lanes misfit = 0.0;
    for (int r = 0; r < count_; ++r) misfit += abs(multipliers[r] * values[r]) + price * square(max(values[r], 0.0));
    aim_at(where, max(least_gap, 0.1 * misfit));
    for (int r = 0; r < count_; ++r) {
      const Lanes z = multipliers[r] / price + values[r];
      const Lanes larger = (abs(z) + sqrt(square(z) + 4 * mu_ / price)) / 2;
      const Lanes slack = is_exact(r) ? -values[r] : select(z < 0.0, larger, mu_ / price / larger);
      slacks_[r] = select(where, slack, slacks_[r]);
      multipliers[r] =
          select(where, is_exact(r) ? max(multipliers[r], 0.1 * mu_ / slack) : mu_ / slack, multipliers[r]);
    }
  }

  /// What a sweep's model would gain by meeting them, which is no gain of the cost.
  Lanes pull_of_equalities() const {
    Lanes sum = 0.0;
    for (int r = count_; r < values.size(); ++r) sum += stiffness[r] * square(values[r]) / 2;
    return sum;
  }

  Errors errors() const { return errors_of(values, slacks_); }

  /// @param typical  the size of the cost.
  void linearise(const Lanes& typical) {
    const Lanes softness = 1e-10 / typical;  // keeps the sweep's matrices within reach of rounding
    for (int r = 0; r < count_; ++r) {
      const Lanes share = 1 / (slacks_[r] + softness * multipliers[r]);
      stiffness[r] = multipliers[r] * share;
      pushes[r] = multipliers[r] + (multipliers[r] * values[r] + mu_) * share;
    }
    // The sweep weighs the curvature of the dynamics by its own costate, which holds these pushes. So an equality is
    // only as stiff as keeps its push small, until it is nearly met. The multipliers do the rest.
    constexpr double kPushOfAnEquality = 3e-3;
    Lanes miss = 0.0;
    for (int r = count_; r < values.size(); ++r) miss = max(miss, abs(values[r]));
    for (int r = count_; r < values.size(); ++r) {
      stiffness[r] = typical * clamp(kPushOfAnEquality / miss, 1.0, 1e7);
      pushes[r] = multipliers[r] + stiffness[r] * values[r];
    }
  }

  /// From the trial values after so short a share of the step that it is linear.
  Direction direct(const Lanes& probe) {
    constexpr double kToBoundary = 0.995;
    Direction direction;
    Lanes fall = kToBoundary;
    Lanes dual_fall = kToBoundary;
    const Lanes per_probe = 1 / probe;
    for (int r = 0; r < values.size(); ++r) {
      dual_steps_[r] = pushes[r] - multipliers[r] + stiffness[r] * ((trial_values[r] - values[r]) * per_probe);
      direction.priced += (multipliers[r] + dual_steps_[r]) * (values[r] + slacks_[r]);
      if (r >= count_) continue;
      const Lanes inverse = 1 / (slacks_[r] * multipliers[r]);
      const Lanes dual_share = dual_steps_[r] * slacks_[r] * inverse;
      const Lanes share = mu_ * inverse - 1 - dual_share;
      slack_steps_[r] = share * slacks_[r];
      direction.slope -= mu_ * share;
      fall = select(-share > fall, -share, fall);
      dual_fall = select(-dual_share > dual_fall, -dual_share, dual_fall);
    }
    direction.length = kToBoundary / fall;
    direction.dual_length = kToBoundary / dual_fall;
    return direction;
  }

  /// For the trial values at this share of the step. Where a row has room, its slack takes up what is not linear.
  Change try_step(const Lanes& length, const auto& is_exact) {
    constexpr int kFactors = 16;  // for each logarithm
    Change change;
    Lanes product = 1.0;
    for (int r = 0; r < values.size(); ++r) {
      if (r < count_) {
        const Lanes linear = slacks_[r] + length * slack_steps_[r];
        trial_slacks_[r] =
            is_exact(r) ? -trial_values[r] : select(-trial_values[r] > 0.5 * linear, -trial_values[r], linear);
        product *= trial_slacks_[r] / slacks_[r];
        if (r % kFactors == kFactors - 1 || r + 1 == count_) change.barrier -= mu_ * log(std::exchange(product, 1.0));
      }
      change.priced += (multipliers[r] + dual_steps_[r]) * (trial_values[r] + trial_slacks_[r]);
    }
    change.errors = errors_of(trial_values, trial_slacks_);
    return change;
  }

  void take_trial(const Mask& where, const Lanes& length, const Lanes& dual_length) {
    assign_where(where, trial_values, values);
    assign_where(where, trial_slacks_, slacks_);
    for (int r = 0; r < values.size(); ++r)
      multipliers[r] =
          select(where, multipliers[r] + (r < count_ ? dual_length : length) * dual_steps_[r], multipliers[r]);
  }

  auto lane_state() { return std::tie(mu_, values, multipliers, slacks_); }

  Block values;
  Block trial_values;
  Block multipliers;
  Block pushes;
  Block stiffness;

 private:
  Errors errors_of(ConstBlock h, ConstBlock s) const {
    Errors errors;
    for (int r = 0; r < h.size(); ++r) {
      const Lanes error = abs(h[r] + s[r]);
      const Lanes excess = r < count_ ? h[r] : error;
      errors.sum += error;
      errors.largest = select(error > errors.largest, error, errors.largest);
      errors.excess = select(excess > errors.excess, excess, errors.excess);
      errors.gap += s[r] * multipliers[r];
    }
    return errors;
  }

  Lanes mu_ = 0.0;
  int count_;  // of the inequalities
  Block slacks_;
  Block trial_slacks_;
  Block slack_steps_;
  Block dual_steps_;
};

}  // namespace bellman
