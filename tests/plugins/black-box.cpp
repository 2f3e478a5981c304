#include "bellman/model/problem_adapter.hpp"

using namespace bellman;

/// x' = x + u with the cost x^2 + u^2, known only through a routine that steps one state at a time.
struct BlackBox {
  static constexpr auto help = "A test problem that offers only a step";

  int state = 0;

  void options(Options& options) { options.add("state", state, "the index that it reads"); }

  static Setup setup() {
    return {.states = {"x"}, .controls = {"u"}, .horizon = 1, .domain = {{-1, 1}}, .step = 0.002};
  }

  void step(double /*t*/, double dt, In<Lanes> x, In<Lanes> u, Out<Lanes> next) const {
    for (int lane = 0; lane < kLanes; ++lane)
      next[0][lane] = std::exp(dt) * x[state][lane] + std::expm1(dt) * u[0][lane];
  }
  template <class S> void input_gain(double /*t*/, In<S> /*x*/, Gain<S> g) const { g(0, 0) = 1.0; }
  template <class S> S running_cost(double /*t*/, In<S> x) const { return square(x[0]); }
  static double control_weight(double /*t*/) { return 1; }
};

BELLMAN_PROBLEM("black-box", BlackBox)
