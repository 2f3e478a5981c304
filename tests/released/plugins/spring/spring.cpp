#include <bellman/toolkit/problem_adapter.hpp>

using namespace bellman;

struct Spring {
  static constexpr auto help = "A mass on a hardening spring";
  double stiffness = 1;

  void options(Options& options) { options.add("stiffness", stiffness, "factor of position^3").at_least(0); }

  Setup setup() const {
    return {.states = {"position", "speed"},
            .controls = {"force"},
            .horizon = 3,
            .domain = {{-1.5, 1.5}},
            .bounds = {{-4, 4}}};
  }

  template <class S> void drift(double t, In<S> x, Out<S> dx) const {
    dx[0] = x[1];
    dx[1] = -x[0] - stiffness * pow(x[0], 3);
  }
  template <class S> void input_gain(double t, In<S> x, Gain<S> g) const { g(1, 0) = 1.0; }

  template <class S> S running_cost(double t, In<S> x) const { return square(x[0]) + square(x[1]); }
  double control_weight(double t) const { return 0.1; }
};

BELLMAN_PROBLEM("spring", Spring)
