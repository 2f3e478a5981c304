#include "bellman/toolkit/reaction_diffusion.hpp"

using namespace bellman;

/// y_t = sigma y_ss + y - y^3 + u on (-0.5, 0.2).  Test 2 of Oster, Sallandt and Schneider.
struct AllenCahn : ReactionDiffusion {
  static constexpr auto help = "The Allen-Cahn equation, steered to its unstable state 0";
  double linear = 1;
  double cubic = -1;

  AllenCahn() : ReactionDiffusion{.diffusion = 0.2, .actuator = {-0.5, 0.2}, .horizon = 1} {}

  void options(Options& options) {
    ReactionDiffusion::options(options);
    options.add("linear", linear, "factor of y");
    options.add("cubic", cubic, "factor of y^3");
  }

  template <class S> void drift(double /*t*/, In<S> y, Out<S> dy) const {
    diffuse_and_react(y, dy, [a = linear, c = cubic](const S& v) { return a * v + c * pow(v, 3); });
  }
};

BELLMAN_PROBLEM("allen-cahn", AllenCahn)
