#include "bellman/model/problem_adapter.hpp"

using namespace bellman;

/// Neither affine nor quadratic in its controls, with a norm, and a goal away from the origin.
/// tests/data/formula-general.toml is the same problem.
struct General {
  static Setup setup() {
    return {.states = {"p", "v"},
            .controls = {"a", "b"},
            .horizon = 2,
            .domain = {{0, 2}, {-1, 1}},
            .bounds = {{0, 3}, {-1, 1}}};
  }

  template <class S> void dynamics(double t, In<S> x, In<S> u, Out<S> dx) const {
    const S drag = sqrt(square(x[1]) + square(u[1]));
    dx[0] = 0.0;
    dx[0] = x[1] + 0.1 * t * u[1];
    dx[1] = square(u[0]) - 2 * x[0] - drag * x[1];
  }

  template <class S> S running_cost(double /*t*/, In<S> x, In<S> u) const {
    return square(x[0] - 1) + (1 + square(x[0])) * square(u[1]) + 0.1 * square(square(u[0]) - 2) + square(x[1]) - 3;
  }
  template <class S> S terminal_cost(In<S> x) const { return square(x[0] - 1); }
};

BELLMAN_PROBLEM("general", General)
