#include "bellman/model/reaction_diffusion.hpp"

using namespace bellman;

/// heat-reaction with a hand-written adjoint: the yardstick for automatic differentiation.
struct HeatByHand : ReactionDiffusion {
  static constexpr auto help = "heat-reaction with a hand-written adjoint";

  HeatByHand() : ReactionDiffusion{.diffusion = 1, .actuator = {-0.4, 0.4}, .horizon = 0.3} {}

  void drift(double /*t*/, In<Lanes> y, Out<Lanes> dy) const {
    diffuse_and_react(y, dy, [](const Lanes& v) { return pow(v, 3); });
  }

  void drift_adjoint(double /*t*/, In<Lanes> y, In<Lanes> costate, Out<Lanes> result) const {
    const int last = y.size() - 1;
    const double c = coupling;
    const auto own = [&](int i) { return (3 * square(y[i]) - 2 * c) * costate[i]; };
    result[0] = own(0) + c * costate[1];
    for (int i = 1; i < last; ++i) result[i] = own(i) + c * (costate[i - 1] + costate[i + 1]);
    result[last] = own(last) + c * costate[last - 1];
    result[1] += c * costate[0];
    result[last - 1] += c * costate[last];
  }
};

BELLMAN_PROBLEM("heat-by-hand", HeatByHand)
