#include "bellman/model/problem_adapter.hpp"

using namespace bellman;

/// Brock and Mirman's model, in which the saving is the next capital.
struct Growth {
  static constexpr auto help = "A test problem in discrete time";

  static Setup setup() {
    return {.states = {"k"},
            .controls = {"saving"},
            .domain = {{0.1, 0.6}},
            .bounds = {{0.001, 1}},
            .steps = kInfinity,
            .discount_factor = 0.9};
  }

  template <class S> void update(double /*t*/, In<S> /*x*/, In<S> u, Out<S> next) const { next[0] = u[0]; }
  template <class S> S running_cost(double /*t*/, In<S> x, In<S> u) const { return -log(pow(x[0], 0.4) - u[0]); }
};

BELLMAN_PROBLEM("growth", Growth)
