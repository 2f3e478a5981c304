#pragma once

#include <vector>

#include "bellman/model/problem_adapter.hpp"

namespace bellman {

/// All but the reaction of  y_t = sigma y_ss + reaction(y) + u on an interval,  for s in [-1, 1] with Neumann ends.
/// Finite differences on a uniform grid; the costs are the squared L2 norm by the trapezoid rule.
struct ReactionDiffusion {
  double diffusion;
  std::vector<double> actuator;
  double horizon;
  int dimension = 32;
  double state_weight = 1;
  double terminal_weight = 1;
  double control_penalty = 0.1;
  double amplitude = 2;
  double failure_cost = 100;

  Grid grid{};
  std::vector<int> actuated{};
  double coupling = 0;  // sigma / h^2

  void options(Options& options) {
    options.add("dimension", dimension, "number of grid points").range(2, 2048);
    options.add("diffusion", diffusion, "diffusion constant sigma").at_least(0);
    options.add("actuator", actuator, "the control acts strictly inside this interval").range(-2, 2);
    options.add("horizon", horizon, "final time T").positive().may_be_infinite();
    options.add("state_weight", state_weight, "weight of |y|^2 in the running cost").at_least(0);
    options.add("terminal_weight", terminal_weight, "weight of |y(T)|^2").at_least(0);
    options.add("control_weight", control_penalty, "weight R of u^2").positive();
    options.add("amplitude", amplitude, "initial states lie within plus and minus this").positive();
    options.add("failure_cost", failure_cost, "a run that costs this much is a failure").positive().may_be_infinite();
  }

  Setup setup() {
    if (actuator.size() != 2 || actuator[0] >= actuator[1]) {
      throw OptionError("actuator", "actuator must be an interval. Write [left, right], with left < right.");
    }
    const double h = 2.0 / (dimension - 1);
    coupling = diffusion / (h * h);
    grid = uniform_grid(dimension);
    for (int i = 0; i < dimension; ++i) {
      if (actuator[0] < grid.nodes[i] && grid.nodes[i] < actuator[1]) actuated.push_back(i);
    }
    if (actuated.empty()) {
      throw OptionError("actuator", "no grid point lies inside the actuator. Widen it, or raise the dimension.");
    }
    return {.states = numbered("x", dimension),
            .controls = {"u"},
            .horizon = horizon,
            .domain = {{-amplitude, amplitude}},
            .grid = grid,
            .smooth_states = true,
            .failure_cost = failure_cost,
            .step = 0.001,
            .value_step = 0.025};
  }

  /// dy = sigma y_ss + reaction(y). At each end, a ghost point mirrors the inner neighbour.
  template <class S> void diffuse_and_react(In<S> y, Out<S> dy, const auto& reaction) const {
    const int last = y.size() - 1;
    const auto rate = [&, c = coupling](int left, int i, int right) {
      return c * (y[left] + y[right] - 2 * y[i]) + reaction(y[i]);
    };
    dy[0] = rate(1, 0, 1);
    for (int i = 1; i < last; ++i) dy[i] = rate(i - 1, i, i + 1);
    dy[last] = rate(last - 1, last, last - 1);
  }

  template <class S> void input_gain(double /*t*/, In<S> /*y*/, Gain<S> g) const {
    for (const int i : actuated) g(i, 0) = 1.0;
  }

  template <class S> auto running_cost(double /*t*/, In<S> y) const {
    return state_weight * weighted_squares(grid.weights, y);
  }
  template <class S> auto terminal_cost(In<S> y) const { return terminal_weight * weighted_squares(grid.weights, y); }
  double control_weight(double /*t*/) const { return control_penalty; }
};

}  // namespace bellman
