#include "bellman/model/problem_adapter.hpp"

using namespace bellman;

/// x' = -x^3 + u in two states, with a hand-written adjoint and a choice of the mistakes that users make.
struct Faulty {
  static constexpr auto help = "A test problem with a fault of choice";
  std::string fault = "none";
  int index = 2;

  void options(Options& options) {
    options.add("fault", fault, "what to get wrong");
    options.add("index", index, "the one that is out of range");
  }

  Setup setup() const {
    Setup result{.states = {"p", "q"},
                 .controls = {"u"},
                 .horizon = 1,
                 .domain = {{-1, 1}},
                 .step = 0.01,
                 .constraints = {"wall"}};
    result.noises = fault.starts_with("sigma") ? 1 : 0;
    if (fault == "domain") result.domain = {{-1, -2}, {1, 2}};
    if (fault == "bounds") result.bounds = {{1, -1}};
    if (fault == "all lows first") {
      result.controls = {"u", "v"};
      result.bounds = {{-1, -1}, {1, 1}};
    }
    if (fault == "abort") std::abort();
    return result;
  }

  int wrong_if(const char* name, int right) const { return fault == name ? index : right; }

  void drift(double t, In<Lanes> x, Out<Lanes> dx) const {
    dx[0] = -pow(x[wrong_if("x", 0)], 3);
    if (fault != "unwritten") dx[wrong_if("dx", 1)] = -pow(x[t > 0.7 ? wrong_if("late", 1) : 1], 3);
  }
  void drift_adjoint(double /*t*/, In<Lanes> x, In<Lanes> costate, Out<Lanes> result) const {
    result[0] = -3 * square(x[0]) * costate[wrong_if("costate", 0)];
    result[1] = (fault == "adjoint" ? -2 : -3) * square(x[1]) * costate[1];
  }
  template <class S> void input_gain(double /*t*/, In<S> /*x*/, Gain<S> g) const {
    g(wrong_if("g row", 0), wrong_if("g column", 0)) = 1.0;
    if (fault == "g twice") g(0, 0) = 2.0;
  }
  template <class S> void noise_gain(double /*t*/, In<S> x, Gain<S> sigma) const {
    sigma(0, wrong_if("sigma", 0)) = fault == "sigma slope" ? S(autodiff::value_of(x[0])) : x[0];
  }
  template <class S> S running_cost(double /*t*/, In<S> x) const {
    const S held = fault == "cost slope" ? S(autodiff::value_of(x[1])) : x[wrong_if("cost", 1)];
    return square(x[0]) + square(held) + log(x[0] + (fault == "nan" ? 0.5 : 9));
  }
  template <class S> S terminal_cost(In<S> x) const {
    if (fault == "terminal slope") return autodiff::value_of(x[0]);
    return select(x[wrong_if("compared", 0)] > 9.0, 1.0, 0 * x[0]);
  }
  template <class S> void constraints(double /*t*/, In<S> x, In<S> u, Out<S> h) const {
    const S push = fault == "wall slope" ? S(autodiff::value_of(u[0])) : u[wrong_if("u", 0)];
    if (fault != "no wall") h[wrong_if("h", 0)] = x[0] + 0.1 * push - 9;
  }
  double control_weight(double t) const { return fault == "weight" ? 0.5 - t : 1; }
};

BELLMAN_PROBLEM("faulty", Faulty)
