#include "bellman/model/reaction_diffusion.hpp"

using namespace bellman;

/// y_t = sigma y_ss + y^3 + u on (-0.4, 0.4).  Test 1 of Oster, Sallandt and Schneider. Without control it blows up.
struct HeatReaction : ReactionDiffusion {
  static constexpr auto help = "The heat equation with an unstable cubic reaction";
  static constexpr bool in_any_scalar = true;
  double cubic = 1;

  HeatReaction() : ReactionDiffusion{.diffusion = 1, .actuator = {-0.4, 0.4}, .horizon = 0.3} {}

  void options(Options& options) {
    ReactionDiffusion::options(options);
    options.add("cubic", cubic, "factor of y^3; 0 makes the problem linear");
  }

  template <class S> void drift(double /*t*/, In<S> y, Out<S> dy) const {
    diffuse_and_react(y, dy, [c = cubic](const S& v) { return c * pow(v, 3); });
  }
};

BELLMAN_PROBLEM("heat-reaction", HeatReaction)
