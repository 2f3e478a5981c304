#include "bellman/model/problem_adapter.hpp"

using namespace bellman;

/// Its cost repeats with the angle, and does not depend on the time, but for a while.
struct Pulse {
  static constexpr auto help = "A test problem whose cost changes for a while";

  double from = 0;
  double to = 0;
  double horizon = 1;

  void options(Options& options) {
    options.add("from", from, "when the change begins");
    options.add("to", to, "when it ends");
    options.add("horizon", horizon, "the final time").may_be_infinite();
  }

  Setup setup() const { return {.states = {"angle"}, .controls = {"u"}, .horizon = horizon, .domain = {{-1, 1}}}; }

  template <class S> void drift(double /*t*/, In<S> /*x*/, Out<S> dx) const { dx[0] = 0.0; }
  template <class S> void input_gain(double /*t*/, In<S> /*x*/, Gain<S> g) const { g(0, 0) = 1.0; }
  template <class S> S running_cost(double t, In<S> x) const {
    return 1.0 - cos(x[0]) + (from < t && t < to ? 1.0 : 0.0) * square(x[0]);
  }
  static double control_weight(double /*t*/) { return 1; }
};

BELLMAN_PROBLEM("pulse", Pulse)
