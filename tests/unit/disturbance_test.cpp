#include <fmt/format.h>

#include <cmath>

#include "support.hpp"

namespace bellman::testing {
namespace {

/// x' = u with the cost of u^2 and x(1)^2, from x = `start`. Its value is x^2 / (2 - t).
TestResult integrator_under(const std::string& disturbance, double start, int count = 8, int threads = 2) {
  return run_plan(plan_of(fmt::format(R"(
    problem = {{ plugin = 'linear', A = 0, B = 1, Q = 0, R = 1, QT = 1, horizon = 1 }}
    time = {{ step = 0.01, value_step = 0.1 }}
    controller = {{ lqr = 'lqr', twin = 'lqr', replay = 'replay', optimum = 'optimum' }}
    test.own = {{ plugin = 'constant', from = {0}, to = {0}, count = {1}, disturbance = {{ {2} }} }})",
                                      start, count, disturbance),
                          test_environment("", threads)))
      .tests[0];
}

TEST_CASE("a kick costs what the closed forms say") {
  const TestResult test = integrator_under("kick = 1, kick_time = 0.5", 0);
  CHECK(test.score("replay").mean_cost == Approx(1));
  CHECK(test.score("lqr").mean_cost == Approx(1 / 1.5).epsilon(1e-4));
  CHECK(test.score("optimum").mean_cost == Approx(0.5));
}

TEST_CASE("process noise costs what the closed forms say") {
  const TestResult test = integrator_under("process_noise = 1", 0, 4000);
  for (const auto& [name, cost] :
       std::map<std::string, double>{{"replay", 1}, {"lqr", std::log(2)}, {"optimum", 0.5}}) {
    CAPTURE(name);
    CHECK(test.score(name).mean_cost == Approx(cost).margin(3.5 * test.score(name).standard_error));
  }
}

TEST_CASE("a plan from one noisy measurement costs half its variance") {
  const TestResult test = integrator_under("measurement_noise = 0.5", 0, 4000);
  CHECK(test.score("replay").mean_cost == Approx(0.125).margin(3.5 * test.score("replay").standard_error));
  CHECK(test.score("optimum").mean_cost == 0);
}

TEST_CASE("a held control does not see a kick") {
  const TestResult test = integrator_under("hold = 100, kick = 1, kick_time = 0.5", 0);
  CHECK(test.score("lqr").mean_cost == Approx(1));
}

TEST_CASE("only the optimum knows a plant that differs from the model") {
  const TestResult test = integrator_under("plant = { B = 2 }", 1);
  CHECK(test.score("replay").mean_cost == Approx(0.25));
  CHECK(test.score("optimum").mean_cost == Approx(0.2));
}

TEST_CASE("all controllers meet the same draws, on any number of threads") {
  const std::string disturbance = "process_noise = 1, measurement_noise = 0.1";
  const TestResult test = integrator_under(disturbance, 1, 20);
  CHECK(test.score("lqr").mean_cost == test.score("twin").mean_cost);
  CHECK(test.score("lqr").mean_cost == integrator_under(disturbance, 1, 20, 1).score("lqr").mean_cost);
  CHECK(test.outcomes.at("lqr")[0].cost != test.outcomes.at("lqr")[8].cost);
}

TEST_CASE("a wrong disturbance is refused at its place") {
  const auto refusal = [](const std::string& entry) {
    return refusal_of("problem.plugin = 'lorenz'\ntest.a.disturbance = { " + entry + " }");
  };
  CHECK_THAT(refusal("kick = [1, 2]"), Contains("test.toml:2:") && Contains("2 entries for 3 states"));
  CHECK_THAT(refusal("kick_time = 7"), Contains("kick_time cannot be"));
  CHECK_THAT(refusal("hodl = 2"), Contains("Did you mean 'hold'?"));
  CHECK_THAT(refusal("plant.horizon = 2"), Contains("the model's states, controls, constraints and horizon"));
}

}  // namespace
}  // namespace bellman::testing
