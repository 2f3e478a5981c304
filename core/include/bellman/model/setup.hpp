#pragma once

#include <cmath>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "bellman/base/options.hpp"

namespace bellman {

namespace fem {
class Mesh;
}

/// For states that are the values of a function on [-1, 1] or on its square: where they stand, and their quadrature
/// weights.
struct Grid {
  std::vector<double> nodes{};
  std::vector<double> weights{};
  /// On the square: the second coordinate of each state. The states lie row after row, with the first running fastest.
  std::vector<double> second_nodes{};

  bool is_square() const { return !second_nodes.empty(); }
};

/// Equal spacing with both ends, and the trapezoid rule.
Grid uniform_grid(int count);

/// The product of two of those.
Grid square_grid(int side);

namespace online {

/// A signal whose values are given at run time.
struct ForecastSignal {
  std::string name;
  std::function<double(double)> example;  ///< Over the time. Tests run on it.
  double last_change;                     ///< Of that.
};

}  // namespace online

/// All of a problem but its equations.
struct Setup {
  std::vector<std::string> states{};    ///< Their names.
  std::vector<std::string> controls{};  ///< Their names.
  double horizon = 0;                   ///< May be infinite. Leave it out in discrete time.
  std::vector<Interval> domain{};       ///< Where initial states lie: one interval for all states, or one each.
  std::vector<Interval> bounds{};       ///< On the controls: none, one for all, or one each.
  std::vector<double> reference{};      ///< The state to linearise at. None lets the host find the steady state.
  Grid grid{};                          ///< None means the uniform grid.
  bool smooth_states = false;       ///< Initial states are smooth functions on the grid, and do not fill the domain.
  double failure_cost = kInfinity;  ///< A run that costs this much or more counts as a failure.
  double step = 0;                  ///< The default of time.step. 0 lets the host choose.
  double value_step = 0;            ///< The default of time.value_step. 0 lets the host choose.
  int noises = 0;                   ///< Brownian motions in  dx = (f + g u) dt + sigma(t, x) dW.
  std::vector<std::string> constraints{};           ///< Names of those that hold after every step, as  h(t, x, u) <= 0.
  std::vector<std::string> terminal_constraints{};  ///< Of those that hold at the horizon, as  h(x) <= 0.
  std::vector<std::string> terminal_equalities{};   ///< Likewise, as  h(x) = 0.
  std::vector<double> periods{};  ///< Of the states: none, one for all, or one each. 0 is no period. With none or NaN,
                                  ///< the host looks for one.
  double discount_rate = 0;       ///< The cost at time t counts exp(-discount_rate t) times.
  /// Above 0, and perhaps infinite, it makes the time discrete: t is a step's number, the dynamics give the next state,
  /// and the running cost is that of a step.
  double steps = 0;
  double discount_factor = 1;  ///< In discrete time, what the cost is multiplied by at each step.
  /// So many states, after the true ones, are parameters that the caller of a controller chooses within their domain.
  /// They do not change.
  int tunables = 0;
  /// The last states hold these controls of the step before. Their rates are 0, and the host sets them after each step.
  std::vector<int> previous{};
  bool jumps_in_time = false;  ///< A jump at the border of two steps then counts for the later one alone.
  int operations = 0;          ///< About how many the dynamics take, if that is known. Long ones get fewer samples.
  /// For finite elements. The dynamics then give the mass matrix times the rates. See bellman/methods/mesh.hpp.
  std::shared_ptr<const fem::Mesh> mesh{};
  bool is_reduced = false;  ///< The states are the first modes of such a problem, the most important first.

  /// What the sensors give: the names of an OutputPart's entries, or else of states. None gives all the own states.
  std::vector<std::string> outputs{};
  std::vector<double> output_noise{};    ///< Standard deviations: none, or one for each of those.
  std::vector<std::string> no_offset{};  ///< Those that must reach their steady values under any constant load.
  double delay = 0;                      ///< The time until a control acts.
  std::vector<online::ForecastSignal> forecasts{};
  std::vector<std::vector<int>> unit_length{};  ///< Groups of states whose squares add up to 1.
  std::vector<std::vector<double>> choices{};   ///< None, or for each control its values, or none if it is continuous.
  std::optional<double> earliest_end{};         ///< Leaves the final time free, from this up to the horizon.

  bool is_discrete() const { return steps > 0; }
  /// That share of the way through the horizon. In discrete time, the number of a step.
  double time_at(double share) const { return is_discrete() ? std::round(share * (horizon - 1)) : share * horizon; }
  int first_previous() const { return static_cast<int>(states.size() - previous.size()); }
  int first_tunable() const { return first_previous() - tunables; }
  bool is_tunable(int state) const { return state >= first_tunable() && state < first_previous(); }
};

/// stem1, stem2, ...
std::vector<std::string> numbered(const std::string& stem, int count);

}  // namespace bellman
