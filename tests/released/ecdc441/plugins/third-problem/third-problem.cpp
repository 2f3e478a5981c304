#include <bellman/model/problem_adapter.hpp>

using namespace bellman;

/// An inverted pendulum:  angle'' = gravity sin(angle) - friction angle' + torque.
/// S stands for a number. Bellman runs the same equations on vector lanes, and differentiates them.
struct ThirdProblemProblem {
  static constexpr auto help = "An inverted pendulum with a limited torque";
  static constexpr bool in_any_scalar = true;  // so that mpc can be exported
  double gravity = 4;
  double friction = 0.2;

  void options(Options& options) {
    options.add("gravity", gravity, "gravity over length").positive();
    options.add("friction", friction, "viscous friction").at_least(0);
  }

  static Setup setup() {
    return {.states = {"angle", "rate"},
            .controls = {"torque"},
            .horizon = 3,
            .domain = {{-2, 2}, {-2, 2}},
            .bounds = {{-8, 8}}};
  }

  /// x' = f(t, x) + g(t, x) u. Assign every entry of f, and those of g that are not zero.
  template <class S> void drift(double /*t*/, In<S> x, Out<S> dx) const {
    dx[0] = x[1];
    dx[1] = gravity * sin(x[0]) - friction * x[1];
  }
  template <class S> void input_gain(double /*t*/, In<S> /*x*/, Gain<S> g) const { g(1, 0) = 1.0; }

  /// The cost is the integral of c(t, x) + u'Ru, plus c_T(x). R is a number or a Matrix.
  template <class S> S running_cost(double /*t*/, In<S> x) const { return square(x[0]) + 0.1 * square(x[1]); }
  template <class S> S terminal_cost(In<S> x) const { return square(x[0]) + square(x[1]); }
  static double control_weight(double /*t*/) { return 0.2; }
};

BELLMAN_PROBLEM("third-problem", ThirdProblemProblem)
