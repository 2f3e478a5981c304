#include "bellman/model/problem_adapter.hpp"

using namespace bellman;

/// x1' = x2,  x2' = mu (1 - x1^2) x2 - x1 + gain u,  with |u| <= limit.
struct VanDerPol {
  static constexpr auto help = "The Van der Pol oscillator with a bounded control";
  static constexpr bool in_any_scalar = true;
  double mu = 2;
  double gain = 1.5;
  double limit = 1;
  double horizon = 5;
  double control_penalty = 2;

  void options(Options& options) {
    options.add("mu", mu, "strength of the nonlinear damping");
    options.add("gain", gain, "factor of the control");
    options.add("limit", limit, "bound on |u|").positive().may_be_infinite();
    options.add("horizon", horizon, "final time T").positive().may_be_infinite();
    options.add("control_weight", control_penalty, "weight R of u^2").positive();
  }

  Setup setup() const {
    return {.states = {"x1", "x2"},
            .controls = {"u"},
            .horizon = horizon,
            .domain = {{-3, 3}, {-4, 4}},
            .bounds = {{-limit, limit}},
            .step = 0.01,
            .value_step = 0.05};
  }

  template <class S> void drift(double /*t*/, In<S> x, Out<S> dx) const {
    dx[0] = x[1];
    dx[1] = mu * (1 - x[0] * x[0]) * x[1] - x[0];
  }
  template <class S> void input_gain(double /*t*/, In<S> /*x*/, Gain<S> g) const { g(1, 0) = gain; }

  template <class S> S running_cost(double /*t*/, In<S> x) const { return 0.25 * x[0] * x[0] + 0.5 * x[1] * x[1]; }
  double control_weight(double /*t*/) const { return control_penalty; }
};

BELLMAN_PROBLEM("van-der-pol", VanDerPol)
