#include "bellman/model/problem_adapter.hpp"

using namespace bellman;

/// A gain and a terminal cost with jumps and kinks in the time and in the states. Those that peek inside their S
/// cannot be traced, so `export` must probe them or refuse.
struct HardToTrace {
  static constexpr auto help = "A test problem for export";
  std::string peek = "no";

  void options(Options& options) {
    options.add("peek", peek, "the kind of gain that looks at plain values").one_of({"no", "affine", "sine"});
  }

  static Setup setup() {
    return {
        .states = {"a", "b"}, .controls = {"u"}, .horizon = 1, .domain = {{-1, 1}}, .step = 0.01, .value_step = 0.25};
  }

  template <class S> void drift(double /*t*/, In<S> x, Out<S> dx) const {
    dx[0] = x[1];
    dx[1] = -x[0];
  }

  template <class S> void input_gain(double t, In<S> x, Gain<S> g) const {
    if (peek != "no") {
      const S a = x[0] + 0 * autodiff::value_of(x[0]);
      g(1, 0) = 1 + t * (peek == "sine" ? S(sin(a)) : a);
      return;
    }
    const Mask is_inside = (x[0] > -0.5) & (x[0] <= 0.6) & (x[1] >= -0.4) & !(x[1] > 0.7);
    const Lanes level = 2 * select(is_inside | (x[0] < x[1]), 0.5, 0.25);
    g(1, 0) = level + 0.1 * sin(30 * t) * clamp(x[1], -0.2, 0.3) + abs(t - 0.3);
    if (t >= 0.5) g(0, 0) = select(x[0] > 0, sqrt(1 + x[0]), cos(t * x[0]));
  }

  template <class S> S running_cost(double /*t*/, In<S> x) const { return square(x[0]) + square(x[1]); }
  template <class S> S terminal_cost(In<S> x) const {
    if (peek != "no") return square(x[0] - 0.1) + x[0] * x[1] + square(x[1]) + 0 * autodiff::value_of(x[0]);
    S sum = log(cosh(x[0])) + square(max(x[1], 0.2)) + select(x[0] > 0.3, pow(sqrt(x[0] - 0.3), 5), 0.0);
    sum += 0.1 * (atan2(x[1], 3 + x[0]) + pow(2 + cos(x[0]), sin(x[1])) + tanh(x[1]) / exp(x[0]) + square(abs(x[1])));
    sum -= 0.1 * (asin(0.1 * x[0]) + acos(0.1 * x[1]) + atan(x[0]) + tan(0.2 * x[1]) + sinh(min(x[0], 0.5)));
    return sum + dot(std::array{0.1, -0.1}, x) + square(x[1]);
  }
  static double control_weight(double /*t*/) { return 1; }
};

BELLMAN_PROBLEM("hard-to-trace", HardToTrace)
