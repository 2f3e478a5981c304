#include <numbers>

#include "bellman/model/reaction_diffusion.hpp"

using namespace bellman;

/// y_t = sigma y_ss + y - y^3 + u on (-0.5, 0.2).  Test 2 of Oster, Sallandt and Schneider.
struct AllenCahn : ReactionDiffusion {
  static constexpr auto help = "The Allen-Cahn equation, steered to its unstable state 0";
  static constexpr bool in_any_scalar = true;
  double linear = 1;
  double cubic = -1;
  double noise = 0;
  int noise_modes = 4;
  Matrix modes;

  AllenCahn() : ReactionDiffusion{.diffusion = 0.2, .actuator = {-0.5, 0.2}, .horizon = 1} {}

  void options(Options& options) {
    ReactionDiffusion::options(options);
    options.add("linear", linear, "factor of y");
    options.add("cubic", cubic, "factor of y^3");
    options.add("noise", noise, "a in the noise  a sum of cos(k pi (s + 1)/2) dW_k").at_least(0);
    options.add("noise_modes", noise_modes, "how many k that sum has, from 0 on").range(1, 2048);
  }

  Setup setup() {
    Setup result = ReactionDiffusion::setup();
    result.noises = noise > 0 ? noise_modes : 0;
    modes = Matrix::NullaryExpr(dimension, result.noises, [&](Eigen::Index i, Eigen::Index k) {
      return noise * std::cos(static_cast<double>(k) * std::numbers::pi * (grid.nodes[i] + 1) / 2);
    });
    return result;
  }

  template <class S> void noise_gain(double /*t*/, In<S> /*y*/, Gain<S> sigma) const {
    for (int k = 0; k < modes.cols(); ++k) {
      for (int i = 0; i < dimension; ++i) sigma(i, k) = modes(i, k);
    }
  }

  template <class S> void drift(double /*t*/, In<S> y, Out<S> dy) const {
    diffuse_and_react(y, dy, [a = linear, c = cubic](const S& v) { return a * v + c * pow(v, 3); });
  }
};

BELLMAN_PROBLEM("allen-cahn", AllenCahn)
