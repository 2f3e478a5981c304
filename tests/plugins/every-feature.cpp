#include "bellman/model/problem_adapter.hpp"

using namespace bellman;

/// Nonsense that uses all that a problem may: every function, named variables, outputs that are assigned twice,
/// a gain that depends on the state, time in f, g, c and R, a full R, a moving reference and bounds.
struct EveryFeature {
  static constexpr auto help = "A test problem that uses every feature of the adapter";
  double limit = kInfinity;
  std::vector<double> weights{0.3, -0.2, 0.1};

  void options(Options& options) { options.add("limit", limit, "bound on both controls").positive().may_be_infinite(); }

  Setup setup() const {
    return {.states = {"a", "b", "c"},
            .controls = {"u", "w"},
            .horizon = 1,
            .domain = {{-1, 1}, {-0.5, 1.5}, {-2, 2}},
            .bounds = {{-limit, limit}},
            .step = 0.01,
            .value_step = 0.1};
  }

  static void reference(double t, Vector& state) { state[0] = 0.2 * t; }

  template <class S> void drift(double t, In<S> x, Out<S> dx) const {
    S named = sin(x[0]) * cos(x[1]) + tan(0.1 * x[2]);
    named *= tanh(x[1]);
    named /= 2 + square(x[0]);
    dx[0] = 7 * x[1];
    dx[0] = named - x[0] + sin(3 * t) + 0.1 * atan2(x[1], 3 + x[0]);
    dx[1] = dot(weights, x) - exp(0.2 * x[1]) + log(4 + x[0] * x[0]) - sqrt(1 + pow(x[2], 2));
    dx[1] += 0.1 * (asin(0.1 * x[0]) + acos(0.1 * x[1]) + atan(x[2]) + pow(2 + cos(x[0]), sin(x[1])));
    dx[2] = 0.1 * (sinh(0.3 * x[0]) + cosh(0.3 * x[1]) + pow(3 + sin(x[2]), -1.5)) - x[2];
    dx[2] -= 0.1 * (square(abs(x[0] - 0.1)) + square(min(x[1], 0.4)) + square(max(x[0] - x[2], 0.0)));
    dx[2] += 0.1 * select(x[0] > 0.3, pow(sqrt(x[0] - 0.3), 5), 0.0);
  }

  template <class S> void input_gain(double t, In<S> x, Gain<S> g) const {
    const S coupling = 0.2 * cos(x[2]);
    g(0, 0) = 1 + coupling;
    g(1, 1) = 1 + t;
    g(2, 0) = coupling * x[1];
  }

  template <class S> S running_cost(double t, In<S> x) const {
    return square(x[0] - 0.2 * t) + square(x[1]) + 0.5 * square(x[2]);
  }
  template <class S> S terminal_cost(In<S> x) const { return square(x[0] - 0.2) + square(x[1]); }
  static Matrix control_weight(double t) { return Matrix{{0.5 + 0.2 * t, 0.3}, {0.3, 0.4}}; }
};

BELLMAN_PROBLEM("every-feature", EveryFeature)
