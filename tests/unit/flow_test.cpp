#include <fmt/format.h>

#include "analysis/measures.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/model/rollout.hpp"
#include "bellman/optimise/shooting.hpp"
#include "support.hpp"

namespace bellman::testing {
namespace {

Plan every_feature(const std::string& integrator, double step, const std::string& level = "") {
  return plan_of(
      fmt::format("problem.plugin = 'every-feature'\ntime = {{ integrator = '{}', step = {}, value_step = 1 }}",
                  integrator, step),
      test_environment(level));
}

TEST_CASE("the adjoint of each integrator matches finite differences, on every instruction level") {
  const std::string level = GENERATE(from_range(cpu_levels()));
  const std::string integrator = GENERATE("rk4", "rosenbrock");
  const Plan plan = every_feature(integrator, 0.1, level);
  const TerminalCost terminal(plan.system().problem());
  const Shooting shooting(plan.system(), 2, 9, terminal);
  Random random(4);
  Scratch scratch;
  const Block x = conformance::random_block(3, random, scratch);
  const Block controls = conformance::random_block(shooting.unknowns(), random, scratch);
  const Block control_gradient = scratch.take(controls.size());
  const Block costate = scratch.take(3);
  const Lanes cost = shooting.evaluate(x, controls, control_gradient, costate);

  const auto replayed = [&](ConstBlock from, ConstBlock with) {
    Scratch inner;
    const Block state = inner.take(3);
    state.assign(from);
    const Lanes running = roll_out(plan.system(), 2, 9, state,
                                   [&](int k, ConstBlock /*x*/, Block u) { u.assign(with.slice(2 * (k - 2), 2)); });
    return running + terminal.evaluate(state, {});
  };
  const auto unit = [](int /*i*/) { return 1.0; };
  CHECK(conformance::agree(cost, replayed(x, controls), 1e-13));
  CHECK(!conformance::compare_gradient([&](ConstBlock y) { return replayed(y, controls); }, x, costate, unit));
  CHECK(!conformance::compare_gradient([&](ConstBlock u) { return replayed(x, u); }, controls, control_gradient, unit));
}

TEST_CASE("rk4 has order 4, and the Rosenbrock method order 3") {
  const Plan plan = plan_of("problem = { plugin = 'allen-cahn', dimension = 5, amplitude = 1 }");
  const Batch states = domain_states(plan.system(), 8);
  const auto order = [&](Integrator integrator) {
    return std::log2(integration_error(plan.system(), integrator, 0.005, 40, states) /
                     integration_error(plan.system(), integrator, 0.0025, 80, states));
  };
  CHECK(order(Integrator::rk4) == Approx(4).margin(0.15));
  CHECK(order(Integrator::rosenbrock) == Approx(3).margin(0.15));
}

TEST_CASE("both integrators solve the same equation when it depends on time") {
  const auto end_state = [](const std::string& integrator) {
    const Plan plan = every_feature(integrator, 0.002);
    Scratch scratch;
    const Block x = broadcast(Vector{{0.5, -0.2, 1}}, scratch);
    roll_out(plan.system(), 0, 500, x, [](int /*k*/, ConstBlock /*x*/, Block u) { u.fill(0.3); });
    return lane_of(x);
  };
  CHECK((end_state("rk4") - end_state("rosenbrock")).norm() < 1e-7);
}

TEST_CASE("the Rosenbrock method damps a mode a thousand times faster than its step") {
  const Plan plan = plan_of(
      "problem = { plugin = 'heat-reaction', dimension = 256, cubic = 0 }\n"
      "time = { integrator = 'rosenbrock', step = 0.01 }");
  Scratch scratch;
  const Block x = scratch.take(256);
  for (int i = 0; i < 256; ++i) x[i] = 1.0 + (i % 2 == 0 ? 1 : -1);
  roll_out(plan.system(), 0, 5, x, [](int /*k*/, ConstBlock /*x*/, Block u) { u.fill(0.0); });
  CHECK((lane_of(x).array() - 1).abs().maxCoeff() < 1e-8);
}

TEST_CASE("the lane functions match the standard library, on every instruction level") {
  const Plan plan = every_feature("rk4", 0.1, GENERATE(from_range(cpu_levels())));
  const Batch states = domain_states(plan.system(), 8);
  Scratch scratch;
  const Block dx = scratch.take(3);
  plan.system().problem().velocity(0.4, states.block(0), scratch.zeros(2), dx);
  for (int lane = 0; lane < kLanes; ++lane) {
    const double a = states.at(lane, 0);
    const double b = states.at(lane, 1);
    const double c = states.at(lane, 2);
    const Vector plain{
        {(std::sin(a) * std::cos(b) + std::tan(0.1 * c)) * std::tanh(b) / (2 + a * a) - a + std::sin(1.2) +
             0.1 * std::atan2(b, 3 + a),
         0.3 * a - 0.2 * b + 0.1 * c - std::exp(0.2 * b) + std::log(4 + a * a) - std::sqrt(1 + c * c) +
             0.1 * (std::asin(0.1 * a) + std::acos(0.1 * b) + std::atan(c) + std::pow(2 + std::cos(a), std::sin(b))),
         0.1 * (std::sinh(0.3 * a) + std::cosh(0.3 * b) + std::pow(3 + std::sin(c), -1.5)) - c -
             0.1 * (square(a - 0.1) + square(std::min(b, 0.4)) + square(std::max(a - c, 0.0))) +
             0.1 * (a > 0.3 ? std::pow(a - 0.3, 2.5) : 0)}};
    CHECK((lane_of(dx, lane) - plain).norm() < 1e-13);
  }
}

TEST_CASE("with bounds and a full R, the feedback is the best control in the box") {
  const Plan plan = plan_of("problem = { plugin = 'every-feature', limit = 0.5 }");
  const System& system = plan.system();
  Random random(5);
  Scratch scratch;
  const Block u = scratch.take(2);
  const Block p = scratch.take(2);
  int on_bound = 0;
  for (int trial = 0; trial < 10; ++trial) {
    const Block x = conformance::random_block(3, random, scratch);
    const Block costate = conformance::random_block(3, random, scratch);
    system.feedback(0.5, x, costate, u);
    system.problem().gain_transpose(0.5, x, costate, p);
    for (int lane = 0; lane < kLanes; ++lane) {
      const Vector control = lane_of(u, lane);
      const Vector slope = 2 * system.control_weight(0.5) * control + lane_of(p, lane);
      CHECK((control - (control - slope).cwiseMax(-0.5).cwiseMin(0.5)).norm() < 1e-12);
      on_bound += control.cwiseAbs().maxCoeff() == 0.5 ? 1 : 0;
    }
  }
  CHECK(on_bound > 10);
}

}  // namespace
}  // namespace bellman::testing
