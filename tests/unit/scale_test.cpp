#include <numbers>

#include "analysis/measures.hpp"
#include "bellman/base/single_state.hpp"
#include "study/controller_file.hpp"
#include "support.hpp"

namespace bellman::testing {
namespace {

Vector first_test_state(const Plan& plan) {
  return lane_of(conformance::first_states(*plan.tests[0].sampler, plan.system(), 1).block(0));
}

TEST_CASE("lqr in low rank is the full one, whatever the boundary, and is saved whole") {
  const std::string problem = GENERATE(
      "plugin = 'allen-cahn-2d', side = 11, horizon = 0.2",
      "plugin = 'allen-cahn', dimension = 64, horizon = 0.2, noise = 0.3",
      "plugin = 'formula', states = ['y[N]'], controls = ['u'], horizon = 0.2, smooth = true, parameters.N = 64, "
      "running_cost = 'sum(i = 1:N, (y[i] - 0.2)^2)/N + 0.1*u^2', dynamics = { 'y[1]' = '200*(y[2] - 2*y[1])', "
      "'y[N]' = '200*(y[N-1] - 2*y[N])', 'y[i]' = '220*y[i-1] - 400*y[i] + 180*y[i+1] + (i < 20)*u' }");
  const Plan plan = plan_of(fmt::format(R"(
    problem = {{ {} }}
    time = {{ step = 0.002, integrator = 'rosenbrock' }}
    controller = {{ full = 'lqr', low = {{ plugin = 'lqr', modes = 32 }} }}
    test.a = {{ plugin = 'smooth', min_decay = 1.5 }})",
                                        problem));
  const Results results = train_controllers(plan);
  const Sandbox sandbox;
  const SavedController saved =
      read_controller(sandbox.write("low.npz", encode_controller(plan, results, "low")), test_environment());
  CAPTURE(problem);
  CHECK(saved.controller->parameters() < results.find("full")->controller->parameters() / 2);
  for (const double t : {0.0, 0.101, 0.198}) {
    const Answer full = answer_at(*results.find("full")->controller, plan.system(), t, first_test_state(plan));
    const Answer low = answer_at(*saved.controller, plan.system(), t, first_test_state(plan));
    CHECK(low.value == Approx(full.value).epsilon(5e-3));
    CHECK((low.control - full.control).norm() < 2e-3 * full.control.norm());
  }
}

TEST_CASE("on the square, a product of cosines decays at the rate of the five-point stencil") {
  const Plan plan = plan_of("problem = { plugin = 'allen-cahn-2d', side = 9 }");
  const Grid& grid = plan.system().setup().grid;
  const auto wave = [](int k, double s) { return std::cos(k * std::numbers::pi * (s + 1) / 2); };
  const Vector y =
      Vector::NullaryExpr(81, [&](Eigen::Index i) { return wave(1, grid.nodes[i]) * wave(2, grid.second_nodes[i]); });
  const double rate = 0.2 * 16 * (2 * wave(1, -0.75) + 2 * wave(2, -0.75) - 4);
  Scratch scratch;
  const Block dy = scratch.take(81);
  plan.system().problem().velocity(0, broadcast(y, scratch), scratch.zeros(3), dy);
  CHECK((lane_of(dy) - ((1 + rate) * y.array() - y.array().cube()).matrix()).norm() < 1e-12);
}

TEST_CASE("a few leading coordinates control many states, with each ansatz that scales") {
  const std::string ansatz = GENERATE("plugin = 'tensor-train', degree = 4", "plugin = 'sparse-polynomial', order = 12",
                                      "plugin = 'kernel', centres = 200");
  const Plan plan = plan_of(fmt::format(R"(
    problem = {{ plugin = 'allen-cahn-2d', side = 12, horizon = 0.3 }}
    time.step = 0.01
    controller = {{ lqr = 'lqr', tt = {{ samples.count = 600, ansatz = {{ {}, cells = 3, modes = 16 }} }}, optimum = 'optimum' }}
    test.a = {{ plugin = 'smooth', count = 16, min_decay = 1.5, peak_exponent = 0.1 }})",
                                        ansatz));
  const Results results = run_plan(plan);
  CAPTURE(ansatz);
  CHECK(results.tests[0].score("tt").succeeded == 16);
  CHECK(results.tests[0].score("tt").mean_gap < results.tests[0].score("lqr").mean_gap / 5);
  CHECK_THAT(messages_of(conformance::check_recursion(parts_of(plan), plan.context)), Equals(""));
}

TEST_CASE("the stability limit of many states is found without their Jacobian") {
  // The fastest mode decays at 4/h^2, and rk4 is stable up to 2.785.
  const Plan plan = plan_of("problem = { plugin = 'heat-reaction', dimension = 501 }\ncontroller.a = 'no-control'");
  CHECK(rk4_step_limit(plan.system(), Vector::Zero(501)) == Approx(2.785 / (4 * 250.0 * 250)).epsilon(2e-3));
}

TEST_CASE("coordinates that are states cannot be cut") {
  CHECK_THAT(refusal_of("problem.plugin = 'satellite'\ncontroller.tt.ansatz.modes = 3"),
             Contains(":2:") && Contains("none can be left out"));
}

}  // namespace
}  // namespace bellman::testing
