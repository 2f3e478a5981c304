#include <numbers>

#include "bellman/model/problem_adapter.hpp"

using namespace bellman;

/// x_t = x x_s + viscosity x_ss + growth x exp(-saturation x) + u on the actuator,  with x = 0 at both ends of
/// [-1, 1], on Chebyshev points. From Nakamura-Zimmerer, Gong and Kang. It is stiff from about 15 points on.
struct Burgers {
  static constexpr auto help = "A Burgers equation with an unstable reaction, on Chebyshev points";
  static constexpr bool in_any_scalar = true;
  int dimension = 10;
  double viscosity = 0.2;
  double growth = 1.5;
  double saturation = 0.1;
  std::vector<Interval> actuator{{-0.5, -0.2}};
  double horizon = 8;
  double control_penalty = 0.05;
  double amplitude = 2;

  Grid grid;
  RowMatrix first_derivative;
  RowMatrix diffusion;
  std::vector<int> actuated;

  void options(Options& options) {
    options.add("dimension", dimension, "number of interior points").range(2, 256);
    options.add("viscosity", viscosity, "factor of x_ss").positive();
    options.add("growth", growth, "factor of the reaction");
    options.add("saturation", saturation, "how fast the reaction fades");
    options.add("actuator", actuator, "the control acts strictly inside these intervals");
    options.add("horizon", horizon, "final time T").positive().may_be_infinite();
    options.add("control_weight", control_penalty, "weight R of u^2").positive();
    options.add("amplitude", amplitude, "initial states lie within plus and minus this").positive();
  }

  Setup setup() {
    // The derivatives are formed with the two ends, which are then cut.
    const Matrix derivative = differentiation_matrix(dimension + 1);
    first_derivative = derivative.block(1, 1, dimension, dimension);
    diffusion = viscosity * dense::product(derivative, derivative).block(1, 1, dimension, dimension);
    for (int j = 1; j <= dimension; ++j) {
      const double s = node(j, dimension + 1);
      grid.nodes.push_back(s);
      grid.weights.push_back(clenshaw_curtis_weight(j, dimension + 1));
      if (std::ranges::any_of(actuator, [&](const Interval& on) { return on.low < s && s < on.high; }))
        actuated.push_back(j - 1);
    }
    if (actuated.empty())
      throw OptionError("actuator", "no point lies inside the actuator. Widen it, or change the dimension.");
    return {.states = numbered("x", dimension),
            .controls = {"u"},
            .horizon = horizon,
            .domain = {{-amplitude, amplitude}},
            .grid = grid,
            .step = 0.004,
            .value_step = 0.1};
  }

  template <class S> void drift(double /*t*/, In<S> x, Out<S> dx) const {
    for (int i = 0; i < x.size(); ++i) {
      dx[i] = x[i] * (dot(first_derivative.row(i), x) + growth * exp(-saturation * x[i])) + dot(diffusion.row(i), x);
    }
  }
  template <class S> void input_gain(double /*t*/, In<S> /*x*/, Gain<S> g) const {
    for (const int i : actuated) g(i, 0) = 1.0;
  }

  template <class S> auto running_cost(double /*t*/, In<S> x) const { return 0.5 * weighted_squares(grid.weights, x); }
  template <class S> auto terminal_cost(In<S> x) const { return running_cost(horizon, x); }
  double control_weight(double /*t*/) const { return control_penalty; }

  static double node(int j, int n) { return cos(j * std::numbers::pi / n); }

  static Matrix differentiation_matrix(int n) {
    const auto factor = [&](int j) { return (j == 0 || j == n ? 2.0 : 1.0) * (j % 2 == 0 ? 1 : -1); };
    Matrix d = Matrix::Zero(n + 1, n + 1);
    for (int i = 0; i <= n; ++i) {
      for (int j = 0; j <= n; ++j) {
        if (j != i) d(i, j) = factor(i) / factor(j) / (node(i, n) - node(j, n));
      }
      d(i, i) = -d.row(i).sum();
    }
    return d;
  }

  /// For an interior point.
  static double clenshaw_curtis_weight(int j, int n) {
    double sum = 1;
    for (int k = 1; 2 * k <= n; ++k) sum -= (2 * k == n ? 1 : 2) * node(2 * k * j, n) / (4.0 * k * k - 1);
    return 2 * sum / n;
  }
};

BELLMAN_PROBLEM("burgers", Burgers)
