#include "bellman/model/problem_adapter.hpp"

using namespace bellman;

/// dx = 2 sqrt(lambda) u dt + sqrt(2) dW,  with the cost  integral of |u|^2, plus ln((1 + |x(T)|^2)/2).
/// Its value is  -ln E[exp(-lambda c_T(x + sqrt(2) W))] / lambda.  From Han, Jentzen and E (2018).
struct LogCost {
  static constexpr auto help = "Steering a Brownian motion to a logarithmic terminal cost, with a closed form";
  static constexpr bool in_any_scalar = true;

  int dimension = 100;
  double lambda = 10;
  double horizon = 1;

  void options(Options& options) {
    options.add("dimension", dimension, "number of states, controls and noises").range(1, 2048);
    options.add("lambda", lambda, "strength of the control").positive();
    options.add("horizon", horizon, "final time T").positive();
  }

  Setup setup() const {
    const double reach = 3 * std::sqrt(2 * horizon);  // of the noise alone
    return {.states = numbered("x", dimension),
            .controls = numbered("u", dimension),
            .horizon = horizon,
            .domain = {{-reach, reach}},
            .step = horizon / 400,
            .value_step = horizon / 25,
            .noises = dimension};
  }

  template <class S> void drift(double /*t*/, In<S> /*x*/, Out<S> dx) const {
    for (int i = 0; i < dimension; ++i) dx[i] = 0.0;
  }

  template <class S> void input_gain(double /*t*/, In<S> /*x*/, Gain<S> g) const {
    for (int i = 0; i < dimension; ++i) g(i, i) = 2 * std::sqrt(lambda);
  }

  template <class S> void noise_gain(double /*t*/, In<S> /*x*/, Gain<S> sigma) const {
    for (int i = 0; i < dimension; ++i) sigma(i, i) = std::sqrt(2.0);
  }

  template <class S> S running_cost(double /*t*/, In<S> /*x*/) const { return 0.0; }

  template <class S> S terminal_cost(In<S> x) const {
    S sum = 1.0;
    for (int i = 0; i < dimension; ++i) sum += x[i] * x[i];
    return log(sum / 2);
  }

  double control_weight(double /*t*/) const { return 1; }
};

BELLMAN_PROBLEM("log-cost", LogCost)
