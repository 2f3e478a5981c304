#include <numbers>

#include "bellman/model/problem_adapter.hpp"

using namespace bellman;

/// A rigid satellite with three momentum wheels, from Nakamura-Zimmerer, Gong and Kang. With the Euler angles
/// v = (roll, pitch, yaw) and the body rates w:   v' = E(v) w,   J w' = (R(v) h) x w + B u.
struct Satellite {
  static constexpr auto help = "Attitude control of a satellite with three momentum wheels";
  static constexpr bool in_any_scalar = true;
  std::vector<double> inertia{2, 3, 4};
  std::vector<double> momentum{1, 1, 1};
  Matrix wheels{{1, 1.0 / 20, 1.0 / 10}, {1.0 / 15, 1, 1.0 / 10}, {1.0 / 10, 1.0 / 15, 1}};
  double angle_weight = 0.5;
  double rate_weight = 5;
  double terminal_weight = 0.5;
  double control_penalty = 0.25;
  double horizon = 20;
  double max_angle = std::numbers::pi / 3;
  double max_rate = std::numbers::pi / 4;

  void options(Options& options) {
    options.add("inertia", inertia, "the diagonal of J").positive();
    options.add("momentum", momentum, "the total angular momentum h");
    options.add("wheels", wheels, "the matrix B");
    options.add("angle_weight", angle_weight, "weight of |v|^2").at_least(0);
    options.add("rate_weight", rate_weight, "weight of |w|^2").at_least(0);
    options.add("terminal_weight", terminal_weight, "weight of |x(T)|^2").at_least(0);
    options.add("control_weight", control_penalty, "weight of |u|^2").positive();
    options.add("horizon", horizon, "final time T").positive().may_be_infinite();
    options.add("max_angle", max_angle, "initial angles lie within plus and minus this").range(1e-6, 1.5);
    options.add("max_rate", max_rate, "initial rates lie within plus and minus this").positive();
  }

  Setup setup() const {
    if (inertia.size() != 3) throw OptionError("inertia", "inertia must be a list of 3 numbers.");
    if (momentum.size() != 3) throw OptionError("momentum", "momentum must be a list of 3 numbers.");
    if (wheels.rows() != 3 || wheels.cols() != 3) throw OptionError("wheels", "wheels must be 3 rows of 3 numbers.");
    const Interval angle{-max_angle, max_angle};
    const Interval rate{-max_rate, max_rate};
    return {.states = {"phi", "theta", "psi", "omega1", "omega2", "omega3"},
            .controls = numbered("u", 3),
            .horizon = horizon,
            .domain = {angle, angle, angle, rate, rate, rate},
            .step = 0.02,
            .value_step = 0.4};
  }

  template <class S> void drift(double /*t*/, In<S> x, Out<S> dx) const {
    const S sin_roll = sin(x[0]);
    const S cos_roll = cos(x[0]);
    const S sin_pitch = sin(x[1]);
    const S cos_pitch = cos(x[1]);
    const S yaw_rate = (sin_roll * x[4] + cos_roll * x[5]) / cos_pitch;
    dx[0] = x[3] + sin_pitch * yaw_rate;
    dx[1] = cos_roll * x[4] - sin_roll * x[5];
    dx[2] = yaw_rate;

    // R(v) h turns h by the yaw, then the pitch, then the roll.
    const S forward = momentum[0] * cos(x[2]) + momentum[1] * sin(x[2]);
    const S sideways = momentum[1] * cos(x[2]) - momentum[0] * sin(x[2]);
    const S upward = sin_pitch * forward + momentum[2] * cos_pitch;
    const S h1 = cos_pitch * forward - momentum[2] * sin_pitch;
    const S h2 = cos_roll * sideways + sin_roll * upward;
    const S h3 = cos_roll * upward - sin_roll * sideways;
    dx[3] = (h2 * x[5] - h3 * x[4]) / inertia[0];
    dx[4] = (h3 * x[3] - h1 * x[5]) / inertia[1];
    dx[5] = (h1 * x[4] - h2 * x[3]) / inertia[2];
  }

  template <class S> void input_gain(double /*t*/, In<S> /*x*/, Gain<S> g) const {
    for (int i = 0; i < 3; ++i) {
      for (int j = 0; j < 3; ++j) g(3 + i, j) = wheels(i, j) / inertia[i];
    }
  }

  template <class S> static auto squared_norm(In<S> x, int first) {
    return square(x[first]) + square(x[first + 1]) + square(x[first + 2]);
  }
  template <class S> S running_cost(double /*t*/, In<S> x) const {
    return angle_weight * squared_norm(x, 0) + rate_weight * squared_norm(x, 3);
  }
  template <class S> S terminal_cost(In<S> x) const {
    return terminal_weight * (squared_norm(x, 0) + squared_norm(x, 3));
  }
  double control_weight(double /*t*/) const { return control_penalty; }
};

BELLMAN_PROBLEM("satellite", Satellite)
