#include "bellman/model/problem_adapter.hpp"

using namespace bellman;

/// The double integrator of Bryson and Ho, which must turn before a wall. Its optimum from (0, 1) is 4/(9 wall).
struct Walled {
  static constexpr double kWall = 1.0 / 9;

  static Setup setup() {
    return {.states = {"x", "v"},
            .controls = {"u"},
            .horizon = 1,
            .domain = {{-0.1, 0}, {0.5, 1}},
            .constraints = {"wall"},
            .terminal_constraints = {"not too far back"},
            .terminal_equalities = {"back at 0", "leaving"}};
  }

  template <class S> void dynamics(double /*t*/, In<S> x, In<S> u, Out<S> dx) const {
    dx[0] = x[1];
    dx[1] = u[0];
  }
  template <class S> S running_cost(double /*t*/, In<S> /*x*/, In<S> u) const { return 0.5 * square(u[0]); }

  template <class S> void constraints(double /*t*/, In<S> x, In<S> /*u*/, Out<S> h) const { h[0] = x[0] - kWall; }
  template <class S> void terminal_constraints(In<S> x, Out<S> h) const { h[0] = -1 - x[0]; }
  template <class S> void terminal_equalities(In<S> x, Out<S> h) const {
    h[0] = x[0];
    h[1] = x[1] + 1;
  }
};

BELLMAN_PROBLEM("walled", Walled)
