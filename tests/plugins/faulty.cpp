#include "bellman/model/problem_adapter.hpp"

using namespace bellman;

/// x' = -x^3 + u in two states, with a hand-written adjoint and a choice of the mistakes that users make.
struct Faulty {
  static constexpr auto help = "A test problem with a fault of choice";
  std::string fault = "none";

  void options(Options& options) {
    options.add("fault", fault, "what to get wrong").one_of({"none", "unwritten", "adjoint", "nan", "weight"});
  }

  static Setup setup() {
    return {.states = {"p", "q"}, .controls = {"u"}, .horizon = 1, .domain = {{-1, 1}}, .step = 0.01};
  }

  void drift(double /*t*/, In<Lanes> x, Out<Lanes> dx) const {
    dx[0] = -pow(x[0], 3);
    if (fault != "unwritten") dx[1] = -pow(x[1], 3);
  }
  void drift_adjoint(double /*t*/, In<Lanes> x, In<Lanes> costate, Out<Lanes> result) const {
    result[0] = -3 * square(x[0]) * costate[0];
    result[1] = (fault == "adjoint" ? -2 : -3) * square(x[1]) * costate[1];
  }
  template <class S> void input_gain(double /*t*/, In<S> /*x*/, Gain<S> g) const { g(0, 0) = 1.0; }
  template <class S> S running_cost(double /*t*/, In<S> x) const {
    return square(x[0]) + square(x[1]) + log(x[0] + (fault == "nan" ? 0.5 : 9));
  }
  double control_weight(double t) const { return fault == "weight" ? 0.5 - t : 1; }
};

BELLMAN_PROBLEM("faulty", Faulty)
