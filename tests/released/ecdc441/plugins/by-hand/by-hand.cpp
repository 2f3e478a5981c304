// x' = x - x^3 + u, as a Problem that is written by hand.
#include <bellman/model/integration/discretise.hpp>

using namespace bellman;

struct ByHand final : Problem {
  Setup prepare() override {
    return setup = {.states = {"x"}, .controls = {"u"}, .horizon = 1, .domain = {{-1, 1}}, .reference = {0},
                    .discount_rate = 0.3};
  }
  void velocity(double, ConstBlock x, ConstBlock u, Block dx) const override { dx[0] = x[0] - x[0] * square(x[0]) + u[0]; }
  void velocity_adjoint(double, ConstBlock x, ConstBlock, ConstBlock costate, Block in_x, Block in_u) const override {
    in_x[0] = (1 - 3 * square(x[0])) * costate[0];
    in_u[0] += costate[0];
  }
  void gain_transpose(double, ConstBlock, ConstBlock costate, Block result) const override { result[0] = costate[0]; }
  Lanes running_cost(double, ConstBlock x, double weight, Block gradient) const override {
    return terminal_cost(x, weight, gradient);
  }
  Lanes terminal_cost(ConstBlock x, double weight, Block gradient) const override {
    if (!gradient.empty()) gradient[0] += 2 * weight * x[0];
    return square(x[0]);
  }
  Matrix control_weight(double) const override { return Matrix::Identity(1, 1); }
  std::unique_ptr<Problem> with_rounded_kinks(double, ConstBlock, ConstBlock) const override { return nullptr; }
  std::unique_ptr<Flow> discretise(Integrator integrator, double step) const override {
    return make_flow(*this, setup, integrator, step);
  }

  Setup setup;
};

BELLMAN_PLUGIN("by-hand", ByHand)
