#include "bellman/model/problem_adapter.hpp"

using namespace bellman;

/// N agents on a line that align their velocities:  x_i' = v_i,  v_i' = mean over j of (v_j - v_i) / (1 + (x_i -
/// x_j)^2) + u_i. The states are all positions, then all velocities.
struct CuckerSmale {
  static constexpr auto help = "A flock of agents, each with its own control";
  static constexpr bool in_any_scalar = true;
  int agents = 10;
  double horizon = 5;
  double control_penalty = 1;
  double amplitude = 0.5;

  void options(Options& options) {
    options.add("agents", agents, "number of agents N").range(1, 512);
    options.add("horizon", horizon, "final time T").positive().may_be_infinite();
    options.add("control_weight", control_penalty, "weight of |u|^2 / N").positive();
    options.add("amplitude", amplitude, "initial states lie within plus and minus this").positive();
  }

  Setup setup() const {
    std::vector<std::string> states = numbered("x", agents);
    for (const std::string& name : numbered("v", agents)) states.push_back(name);
    return {.states = states,
            .controls = numbered("u", agents),
            .horizon = horizon,
            .domain = {{-amplitude, amplitude}},
            .step = 0.01,
            .value_step = 0.1};
  }

  template <class S> void drift(double /*t*/, In<S> state, Out<S> rate) const {
    const In<S> x = state.slice(0, agents);
    const In<S> v = state.slice(agents, agents);
    for (int i = 0; i < agents; ++i) {
      rate[i] = v[i];
      rate[agents + i] = 0.0;
    }
    // Pair by pair along the diagonals, so that one step does not wait for the sums of the step before.
    for (int apart = 1; apart < agents; ++apart) {
      for (int j = 0, i = apart; i < agents; ++j, ++i) {
        const auto pull = (v[j] - v[i]) / (agents * (1 + square(x[i] - x[j])));
        rate[agents + i] += pull;
        rate[agents + j] -= pull;
      }
    }
  }
  template <class S> void input_gain(double /*t*/, In<S> /*state*/, Gain<S> g) const {
    for (int i = 0; i < agents; ++i) g(agents + i, i) = 1.0;
  }

  template <class S> S running_cost(double /*t*/, In<S> state) const {
    S sum = 0.0;
    for (int i = 0; i < state.size(); ++i) sum += square(state[i]);
    return sum / agents;
  }
  double control_weight(double /*t*/) const { return control_penalty / agents; }
};

BELLMAN_PROBLEM("cucker-smale", CuckerSmale)
