#pragma once

#include "harvest.hpp"
#include "policy.hpp"

namespace bellman::paths {

/// What the control and the value are fitted to.
///
/// A policy costs more than the optimum by the sum, along its way, of what each of its controls costs more than the
/// best one. So a point prices an error in the control by the expansion of that cost, and the mean price is about the
/// gap.
class Examples {
 public:
  /// Takes its units from these points.
  /// @param has_gains  whether the points hold the derivatives of the law and the value.
  /// @throws NumericalError if there are none.
  Examples(const System& system, const Points& first, bool has_gains = true);

  /// With as many as the controls have positions, each head is that of one position. Else the fit assigns them.
  void set_heads(int heads) { controls_.set_heads(heads); }
  void set_jitter(double jitter) { controls_.set_jitter(jitter); }

  /// @param large_gap  the unit of prices. An error that would cause a larger gap counts less than in full.
  void add(const Points& points, double large_gap);
  /// Keeps only the points of the last few calls of `add`.
  void keep_last(int rounds);

  const Units& units() const { return units_; }
  const learning::Dataset& controls() const { return controls_; }
  const learning::Dataset& values() const { return values_; }
  /// Of the time that is left, where the final time is free.
  const learning::Dataset& times() const { return times_; }
  /// With a margin, since the next path may well set a new record.
  Region region() const;

 private:
  /// Of the points' numbers, which are in the system's scales.
  struct Moments {
    Moments(const System& system, const Points& points);
    Vector state_mean;
    Vector state_spread;
    Vector control_mean;
    Vector control_spread;
    double typical_cost;
  };

  Units physical_units() const;
  std::vector<Interval> standard_bounds() const;
  /// The inputs at a point. Each of those after the time belongs to one state.
  struct Inputs {
    std::vector<float> z;
    std::vector<int> state;
    std::vector<double> run;  ///< How far the state moves with the input.
  };

  void add_control(const Points::Point<const float>& point, const Inputs& inputs, double large_gap);
  void add_value(const Points::Point<const float>& point, const Inputs& inputs);

  const System& system_;
  Moments moments_;
  Units units_;
  std::vector<Interval> bounds_;
  learning::Dataset controls_;
  learning::Dataset values_;
  learning::Dataset times_;
  Region region_;
  std::vector<int> added_;  // by each call
};

}  // namespace bellman::paths
