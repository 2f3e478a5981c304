#include "bellman/model/problem_adapter.hpp"

using namespace bellman;

/// The dynamics of cucker-smale with a hand-written adjoint: the yardstick where the tape is in use.
struct FlockByHand {
  static constexpr auto help = "The dynamics of cucker-smale with a hand-written adjoint";
  int n = 10;

  Setup setup() const {
    return {.states = numbered("x", 2 * n),
            .controls = numbered("u", n),
            .horizon = 5,
            .domain = {{-0.5, 0.5}},
            .step = 0.01};
  }

  void drift(double /*t*/, In<Lanes> x, Out<Lanes> dx) const {
    for (int i = 0; i < n; ++i) {
      dx[i] = x[n + i];
      dx[n + i] = 0.0;
      for (int j = 0; j < n; ++j) dx[n + i] += (x[n + j] - x[n + i]) / (n * (1 + square(x[i] - x[j])));
    }
  }

  void drift_adjoint(double /*t*/, In<Lanes> x, In<Lanes> costate, Out<Lanes> result) const {
    const double share = 1.0 / n;
    for (int i = 0; i < n; ++i) {
      Lanes by_position = 0.0;
      Lanes by_velocity = costate[i];
      for (int j = 0; j < i; ++j) {
        const Lanes distance = x[i] - x[j];
        const Lanes kernel = 1 / (1 + square(distance));
        const Lanes pull = share * kernel * (costate[n + i] - costate[n + j]);
        const Lanes stretch = 2 * pull * kernel * distance * (x[n + j] - x[n + i]);
        by_velocity -= pull;
        by_position -= stretch;
        result[n + j] += pull;
        result[j] += stretch;
      }
      result[i] = by_position;
      result[n + i] = by_velocity;
    }
  }

  template <class S> void input_gain(double /*t*/, In<S> /*x*/, Gain<S> g) const {
    for (int i = 0; i < n; ++i) g(n + i, i) = 1.0;
  }
  template <class S> S running_cost(double /*t*/, In<S> x) const { return square(x[0]); }
  static double control_weight(double /*t*/) { return 1; }
};

BELLMAN_PROBLEM("flock-by-hand", FlockByHand)
