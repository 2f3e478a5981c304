#include "bellman/model/problem_adapter.hpp"

using namespace bellman;

/// x' = sigma (y - x),  y' = x (rho - z) - y + u,  z' = x y - beta z.
struct Lorenz {
  static constexpr auto help = "The Lorenz system, steered to its unstable origin";
  static constexpr bool in_any_scalar = true;
  double sigma = 10;
  double rho = 2;
  double beta = 8.0 / 3;
  double horizon = 1;
  double control_penalty = 0.001;
  double amplitude = 1;

  void options(Options& options) {
    options.add("sigma", sigma, "the Prandtl number");
    options.add("rho", rho, "the Rayleigh number");
    options.add("beta", beta, "the damping of z");
    options.add("horizon", horizon, "final time T").positive().may_be_infinite();
    options.add("control_weight", control_penalty, "weight R of u^2").positive();
    options.add("amplitude", amplitude, "initial states lie within plus and minus this").positive();
  }

  Setup setup() const {
    return {.states = {"x", "y", "z"},
            .controls = {"u"},
            .horizon = horizon,
            .domain = {{-amplitude, amplitude}},
            .step = 0.001,
            .value_step = 0.01};
  }

  template <class S> void drift(double /*t*/, In<S> x, Out<S> dx) const {
    dx[0] = sigma * (x[1] - x[0]);
    dx[1] = x[0] * (rho - x[2]) - x[1];
    dx[2] = x[0] * x[1] - beta * x[2];
  }
  template <class S> void input_gain(double /*t*/, In<S> /*x*/, Gain<S> g) const { g(1, 0) = 1.0; }

  template <class S> S running_cost(double /*t*/, In<S> x) const { return square(x[0]) + square(x[1]) + square(x[2]); }
  double control_weight(double /*t*/) const { return control_penalty; }
};

BELLMAN_PROBLEM("lorenz", Lorenz)
