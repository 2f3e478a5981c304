#include <fmt/core.h>

#include "files/controller_file.hpp"
#include "files/summary.hpp"
#include "run/moving_samples.hpp"
#include "support.hpp"

namespace bellman::testing {
namespace {

TEST_CASE("on a linear-quadratic problem the recursion reproduces Riccati, with each ansatz") {
  const std::string ansatz = GENERATE("plugin = 'tensor-train', degree = 2, rank = 4, coordinates = 'grid'",
                                      "plugin = 'tensor-train', degree = 2, rank = 4, coordinates = 'cosine'",
                                      "plugin = 'full-polynomial', degree = 2",
                                      "plugin = 'full-polynomial', degree = 2, terms = 'total-degree'");
  const Plan plan = plan_of(fmt::format(R"(
    problem = {{ plugin = 'heat-reaction', dimension = 4, cubic = 0, actuator = [-0.5, 0] }}
    controller.lqr = 'lqr'
    controller.tt = {{ samples = {{ plugin = 'uniform', count = 500 }}, ansatz = {{ {} }} }})", ansatz));
  const Results results = train_controllers(plan);
  CAPTURE(ansatz);
  for (const double t : {0.0, 0.135, 0.3}) {
    const Vector x{{1.5, -0.3, 0.8, -1.1}};
    const Answer riccati = answer_at(*results.find("lqr")->controller, plan.system(), t, x);
    const Answer fitted = answer_at(*results.find("tt")->controller, plan.system(), t, x);
    CHECK(fitted.value == Approx(riccati.value).epsilon(5e-4));
    CHECK((fitted.gradient - riccati.gradient).norm() < 1e-3 * riccati.gradient.norm());
    CHECK(fitted.control[0] == Approx(riccati.control[0]).margin(2e-3));
  }
}

TEST_CASE("one thread and two give the same bits") {
  const auto everything = [](int threads) {
    const Plan plan = plan_of(R"(
      problem = { plugin = 'allen-cahn', dimension = 6, horizon = 0.1 }
      controller.lqr = 'lqr'
      controller.tt = { samples.count = 1100, ansatz = { degree = 4, rank = 5 }, pilot = 'lqr' }
      controller.full = { samples.count = 1100, ansatz = { plugin = 'full-polynomial', terms = 'total-degree' } }
      controller.optimum = 'optimum'
      test.random = { plugin = 'smooth', count = 50 })", test_environment("", threads));
    const Results results = run_plan(plan);
    return encode_controller(plan, results, "optimum") + test_csv(results, results.tests[0]);
  };
  const bool are_equal = everything(1) == everything(2);
  CHECK(are_equal);
}

TEST_CASE("with every feature at once, the recursion is near the optimum and beats LQR") {
  const std::string limit = GENERATE("inf", "0.4");
  const Results results = run_plan(plan_of("test.a.count = 40\nproblem = { plugin = 'every-feature', limit = " + limit + " }"));
  const TestResult& test = results.tests[0];
  CAPTURE(limit);
  CHECK(test.score("tt").succeeded == 40);
  CHECK(test.score("optimum").succeeded == 40);
  CHECK(test.score("tt").mean_gap < 1e-3);
  CHECK(test.score("tt").mean_gap < test.score("lqr").mean_gap / 2);
}

TEST_CASE("a fit that goes NaN names its step, and the other controllers finish") {
  const Plan plan = plan_of(R"(
    problem = { plugin = 'heat-reaction', dimension = 4 }
    time.value_step = 0.01
    controller.tt = { samples.count = 50, regressor = { plugin = 'breaking', after = 2 } }
    controller.optimum = { plugin = 'optimum', start = 'tt' }
    test.a = { plugin = 'constant', to = 1 })");
  Results results = train_controllers(plan);
  run_tests(plan, results);
  CHECK_THAT(results.find("tt")->error, Contains("the fit went NaN at value step 27 of 30 (t = 0.27)"));
  CHECK(results.tests[0].score("tt").succeeded == 0);
  CHECK(results.tests[0].score("optimum").succeeded == 20);
  CHECK(!results.is_complete());
}

TEST_CASE("samples that blow up are dropped and counted") {
  const Plan plan = plan_of(R"(
    problem = { plugin = 'heat-reaction', dimension = 4, horizon = 0.01 }
    controller.tt.samples = { plugin = 'uniform', count = 200, scale = 5 })");
  const Tree record = train_controllers(plan).find("tt")->controller->training_record();
  const std::int64_t dropped = record.find("dropped")->items[0].integer;
  CHECK(dropped > 20);
  CHECK(dropped < 180);
}

TEST_CASE("samples that follow a pilot start where they were drawn, and then move with the closed loop") {
  const Plan plan = plan_of("problem = { plugin = 'heat-reaction', dimension = 4, cubic = 0 }\ncontroller.lqr = 'lqr'");
  Batch drawn(400, 4);
  for (int b = 0; b < drawn.blocks(); ++b) drawn.block(b).fill(1.0);
  MovingSamples samples(drawn);
  samples.follow(plan.system(), *train_controllers(plan).controllers[0].controller, 0.25, Random(1), *plan.context.workers);
  const auto lowered = [&](int l) {
    samples.move_to(l);
    int count = 0;
    for (int s = 0; s < 400; ++s) count += samples.states().at(s, 1) < 1 ? 1 : 0;
    return count;
  };
  CHECK(lowered(plan.system().time().value_steps() - 1) == Approx(100).margin(25));
  CHECK(lowered(0) == 0);
}

}  // namespace
}  // namespace bellman::testing
