#include <fmt/format.h>

#include "bellman/model/problem_adapter.hpp"

using namespace bellman;

/// y_t = sigma (y_ss + y_rr) + y - y^3 + u_j on patch j,  on [-1, 1]^2 with Neumann sides. Finite differences on a
/// uniform grid; the costs are the squared L2 norm by the trapezoid rule.
struct AllenCahn2d {
  static constexpr auto help = "The Allen-Cahn equation on a square, with actuator patches";
  static constexpr bool in_any_scalar = true;

  int side = 32;
  double diffusion = 0.2;
  Matrix patches{{-0.8, -0.1, -0.8, -0.1}, {0.2, 0.9, -0.6, 0.1}, {-0.5, 0.3, 0.3, 0.9}};
  double horizon = 1;
  double control_penalty = 0.1;
  double amplitude = 2;

  Grid grid;
  std::vector<std::pair<int, int>> actuated;  // state and control
  double coupling = 0;                        // sigma / h^2

  void options(Options& options) {
    options.add("side", side, "grid points along each side").range(2, 64);
    options.add("diffusion", diffusion, "diffusion constant sigma").at_least(0);
    options.add("patches", patches, "a row [left, right, bottom, top] for each control, which acts strictly inside");
    options.add("horizon", horizon, "final time T").positive().may_be_infinite();
    options.add("control_weight", control_penalty, "weight R of each u^2").positive();
    options.add("amplitude", amplitude, "initial states lie within plus and minus this").positive();
  }

  Setup setup() {
    if (patches.cols() == 1) patches.transposeInPlace();
    if (patches.cols() != 4)
      throw OptionError("patches", "a patch needs four numbers. Write [left, right, bottom, top].");
    coupling = diffusion * square((side - 1) / 2.0);
    grid = square_grid(side);
    for (int j = 0; j < patches.rows(); ++j) {
      const std::size_t before = actuated.size();
      for (int i = 0; i < side * side; ++i) {
        const auto is_inside = [&](double s, int first) { return patches(j, first) < s && s < patches(j, first + 1); };
        if (is_inside(grid.nodes[i], 0) && is_inside(grid.second_nodes[i], 2)) actuated.emplace_back(i, j);
      }
      if (actuated.size() == before)
        throw OptionError("patches",
                          fmt::format("no grid point lies inside patch {}. Widen it, or raise side.", j + 1));
    }
    return {.states = numbered("x", side * side),
            .controls = numbered("u", static_cast<int>(patches.rows())),
            .horizon = horizon,
            .domain = {{-amplitude, amplitude}},
            .grid = grid,
            .smooth_states = true,
            .failure_cost = 100,
            .step = 0.05 / std::ceil(0.05 * std::max(200.0, 4 * coupling)),  // within the limit of rk4
            .value_step = 0.05};
  }

  /// At each side, a ghost point mirrors the inner neighbour.
  template <class S> void drift(double /*t*/, In<S> y, Out<S> dy) const {
    const auto mirrored = [last = side - 1](int n) { return last - std::abs(last - std::abs(n)); };
    const double c = coupling;
    for (int row = 0; row < side; ++row) {
      const int own = row * side;
      const int below = mirrored(row - 1) * side;
      const int above = mirrored(row + 1) * side;
      for (int i = 0; i < side; ++i) {
        dy[own + i] = c * (y[own + mirrored(i - 1)] + y[own + mirrored(i + 1)] + y[below + i] + y[above + i]) +
                      (1 - 4 * c) * y[own + i] - pow(y[own + i], 3);
      }
    }
  }

  template <class S> void input_gain(double /*t*/, In<S> /*y*/, Gain<S> g) const {
    for (const auto& [state, control] : actuated) g(state, control) = 1.0;
  }

  template <class S> auto running_cost(double /*t*/, In<S> y) const { return weighted_squares(grid.weights, y); }
  template <class S> auto terminal_cost(In<S> y) const { return weighted_squares(grid.weights, y); }
  double control_weight(double /*t*/) const { return control_penalty; }
};

BELLMAN_PROBLEM("allen-cahn-2d", AllenCahn2d)
