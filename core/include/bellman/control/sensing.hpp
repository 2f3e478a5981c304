#pragma once

#include "bellman/model/system.hpp"

namespace bellman {
class CSource;
}

namespace bellman::online {

/// A plant as an estimator sees it. The unknown z is the own states, and then the *loads*: constant pushes on controls
/// or on states, which stand for all that the model lacks. Only a problem with `no_offset` has loads. z is in units of
/// order 1 and an output is in units of its noise, so an estimator needs no number with a unit.
class Sensing {
 public:
  /// A step, with the states after the own ones: the tunable parameters and the previous controls.
  struct Moment {
    int k;
    ConstBlock known;
  };

  /// @throws OptionError if a state that matters cannot be seen, or the outputs cannot be held without an offset.
  explicit Sensing(std::shared_ptr<const System> system);

  static bool needs_estimator(const Setup& setup) {
    return !setup.outputs.empty() || !setup.output_noise.empty() || !setup.no_offset.empty();
  }
  static std::vector<std::string> output_names(const Setup& setup);

  const System& system() const { return *system_; }
  int own() const { return static_cast<int>(units_.size()); }
  int size() const { return static_cast<int>(first_mean_.size()); }
  int outputs() const { return static_cast<int>(noise_.size()); }
  /// Of the own states in z. They are powers of 2, so that scaling is exact.
  const Vector& units() const { return units_; }
  /// The outputs that `no_offset` names.
  const std::vector<int>& held() const { return held_; }
  bool has_linear_outputs() const { return has_linear_outputs_; }

  /// What is known of z before the first measurement: a mean, and standard deviations.
  const Vector& first_mean() const { return first_mean_; }
  const Vector& first_spread() const { return first_spread_; }
  /// The standard deviation by which each entry is taken to wander in a step, beside the problem's own noise.
  const Vector& drift() const { return drift_; }

  /// Where the equations are not finite at z, it steps from the nearest state of the domain.
  /// @param jacobian  empty, or receives d next/d(z, u), row after row, with u in its scales.
  void step(const Moment& at, ConstBlock z, ConstBlock u, Block next, Block jacobian) const;
  /// Adds the covariance of the problem's own noise over that step.
  void add_noise(const Moment& at, ConstBlock z, ConstBlock u, Block covariance) const;
  /// The measured outputs y, less those of z. An angle is taken the short way round.
  /// @param jacobian  empty, or receives the slopes of z's outputs, row after row.
  void surprise(const Moment& at, ConstBlock z, ConstBlock y, Block innovation, Block jacobian) const;
  void normalise(Block z) const;

  /// The whole state, in the problem's units.
  Block state(ConstBlock z, ConstBlock known, Scratch& scratch) const;
  /// The outputs of this system or of a plant like it, in their own units.
  void measure(const System& plant, double t, ConstBlock x, Block y, Block jacobian) const;

  /// The twins in C. A Moment is `int k, const real *known`, and a jacobian may be null.
  std::string write_step_c(CSource& source) const;
  std::string write_noise_c(CSource& source) const;
  std::string write_surprise_c(CSource& source) const;
  std::string write_normalise_c(CSource& source) const;
  /// void f(const real *z, const real *known, real *x).
  std::string write_state_c(CSource& source) const;
  /// void f(real t, const real *x, real *y, real *jacobian).
  std::string write_measure_c(CSource& source) const;

 private:
  struct Linear {
    Matrix change;   // of z in a step, in (z, u)
    Matrix outputs;  // in z
  };

  Linear linearise(const Vector& x, const Vector& u) const;
  void measure_outputs();
  void require_visible_states() const;
  void add_loads();
  void set_drift();

  std::shared_ptr<const System> system_;
  Vector units_;
  Vector first_mean_;
  Vector first_spread_;
  Vector drift_;
  std::vector<int> measured_;  // the states that are the outputs, unless the problem has an OutputPart
  Vector noise_;
  Vector periods_;  // of the outputs
  std::vector<int> held_;
  Matrix into_controls_;  // a column for each load
  Matrix into_states_;
  bool has_linear_outputs_ = true;
};

/// Kalman's update of a mean and a covariance by one number:  row'(z - point) = innovation,  with this variance.
/// A lane whose innovation is not finite stays as it is.
void absorb(ConstBlock row, ConstBlock point, const Lanes& innovation, const Lanes& variance, Block mean,
            Block covariance);
/// void f(int n, const real *row, const real *point, real innovation, real variance, real *mean, real *covariance),
/// for n up to `most`.
std::string write_absorb_c(CSource& source, int most);

}  // namespace bellman::online
