#include <fmt/format.h>

#include "controller/recursion/moving_samples.hpp"
#include "study/controller_file.hpp"
#include "study/summary.hpp"
#include "study/test_csv.hpp"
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
    time.value_step = 0.01
    controller.lqr = 'lqr'
    [controller.tt]
    samples = {{ plugin = 'uniform', count = 500 }}
    solver.tolerance = 1e-10  # gradients are only as good as its root
    ansatz = {{ {} }})",
                                        ansatz));
  const Results results = train_controllers(plan);
  CAPTURE(ansatz);
  for (const double t : {0.0, 0.13, 0.3}) {
    const Vector x{{1.5, -0.3, 0.8, -1.1}};
    const Answer riccati = answer_at(*results.find("lqr")->controller, plan.system(), t, x);
    const Answer fitted = answer_at(*results.find("tt")->controller, plan.system(), t, x);
    CHECK(fitted.value == Approx(riccati.value).epsilon(5e-4));
    CHECK((fitted.gradient - riccati.gradient).norm() < 1e-3 * riccati.gradient.norm());
    CHECK(fitted.control[0] == Approx(riccati.control[0]).margin(2e-3));
  }
}

/// v = p x^2 for x' = x + u with the cost x^2 + u^2, a time s before the end:  dp/ds = 2p - p^2 + 1.
double scalar_riccati(double s) { return 1 / (std::sqrt(2.0) / std::tanh(std::sqrt(2.0) * s) - 1); }

TEST_CASE("lqr solves the Riccati equation exactly, also when it is stiff") {
  const Plan plan = plan_of(
      "problem = { plugin = 'linear', A = [[1, 0], [0, -1e6]], B = [1, 0] }\ncontroller.lqr = 'lqr'\n"
      "time = { integrator = 'rosenbrock', step = 0.01 }");
  const auto lqr = train_controllers(plan).controllers[0].controller;
  CHECK(answer_at(*lqr, plan.system(), 0.25, Vector{{1, 0}}).control[0] == Approx(-scalar_riccati(0.75)).epsilon(1e-7));
  CHECK(answer_at(*lqr, plan.system(), 0.25, Vector{{0, 1}}).value == Approx(0.5e-6).epsilon(1e-9));
}

TEST_CASE("on a linear problem that tracks a moving target, lqr is the optimum") {
  const Results results = run_plan(plan_of(R"(
    controller = { lqr = 'lqr', optimum = 'optimum' }
    test.a.count = 8
    time.step = 0.002
    [problem]
    plugin = 'formula'
    states = ['x', 'v']
    controls = ['u']
    dynamics = { x = 'v', v = '-(1 + t)*x + 2 + (2 - t)*u' }
    running_cost = '(x - 3 - sin(4*t))^2 + 0.1*(1 + t)*u^2'
    terminal_cost = '(x - 3)^2'
    reference = [3, 0]
    domain = [[2, 4], [-1, 1]]
    horizon = 1)"));
  CHECK(results.tests[0].score("lqr").max_gap < 2e-4);
  CHECK(results.tests[0].score("lqr").value_error < 1e-7);
}

TEST_CASE("policy iteration solves a problem that offers only a step, and the other methods refuse it") {
  const Plan plan =
      plan_of("problem.plugin = 'black-box'\ncontroller.tt = { ansatz.degree = 2, solver.tolerance = 1e-6 }");
  const Answer answer = answer_at(*run_plan(plan).find("tt")->controller, plan.system(), 0, Vector{{0.5}});
  CHECK(answer.value == Approx(0.25 * scalar_riccati(1)).epsilon(1e-4));
  CHECK(answer.control[0] == Approx(-0.5 * scalar_riccati(1)).epsilon(1e-4));
  for (const char* method : {"'lqr'", "'optimum'", "{ solver = 'open-loop' }"}) {
    CHECK_THAT(refusal_of(fmt::format("problem.plugin = 'black-box'\ncontroller.a = {}", method)),
               Contains("offers only a step"));
  }
}

TEST_CASE("each solver, loss and choice of coordinates comes close to the optimum") {
  const std::string choice =
      GENERATE("solver = 'policy-iteration'", "solver = { plugin = 'policy-iteration', lookahead = 3 }",
               "solver.lookahead = 3", "regressor = { gradient_weight = 0, control_weight = 1 }",
               "regressor = { origin_weight = 200, weighting = 'uniform' }",
               "regressor = { plugin = 'least-squares', gradient_weight = 0, control_weight = 1, origin_weight = 1 }, "
               "ansatz = 'full-polynomial'",
               "ansatz.coordinates = 'chained'", "ansatz.coordinates = 'principal'", "ansatz.coordinates = 'riccati'",
               "ansatz.coordinates = 'active'");
  const Results results = run_plan(plan_of(fmt::format(R"(
    problem = {{ plugin = 'allen-cahn', dimension = 4, horizon = 0.3, amplitude = 1 }}
    time = {{ step = 0.005, value_step = 0.05 }}
    controller = {{ tt = {{ pilot = 'none', {} }}, optimum = 'optimum' }}
    test.a = {{ plugin = 'uniform', count = 40, scale = 0.8 }})",
                                                       choice)));
  CAPTURE(choice);
  CHECK(results.tests[0].score("tt").succeeded == 40);
  CHECK(results.tests[0].score("tt").mean_gap < 1e-4);
}

TEST_CASE("a sample that leaves the domain holds the later value, or is dropped") {
  const std::string solver = GENERATE("open-loop", "policy-iteration");
  const auto targets_with = [&](const std::string& rule) {
    const Plan plan = plan_of(fmt::format(
        "problem = {{ plugin = 'linear', A = 9, B = 1, QT = 1 }}\ntime = {{ step = 0.01, value_step = 0.1 }}\n"
        "controller.tt.solver = {{ plugin = '{}', leaving = '{}', max_iterations = 9 }}",
        solver, rule));
    Batch samples(2, 1);
    samples.at(0) = 0.1;
    samples.at(1) = 0.9;
    std::vector<double> seen;
    parts_of(plan).solver->begin(samples)->step(9, ValueFunctions(plan.system()), [&](const Targets& targets) {
      if (seen.empty()) seen = {targets.value.at(0), targets.value.at(1), targets.usable.at(1)};
      return parts_of(plan).ansatz->initial(samples);
    });
    return seen;
  };
  const std::vector<double> kept = targets_with("keep");
  CHECK(kept[1] > 3);
  CHECK(targets_with("hold") == std::vector<double>{kept[0], 0.9 * 0.9, 1});
  CHECK(targets_with("drop")[2] == 0);
}

TEST_CASE("one thread and two give the same bits") {
  const auto everything = [](int threads) {
    const Plan plan = plan_of(R"(
      problem = { plugin = 'allen-cahn', dimension = 6, horizon = 0.1 }
      controller.lqr = 'lqr'
      controller.tt = { samples.count = 1100, ansatz = { degree = 4, rank = 5 }, pilot = 'lqr' }
      controller.full = { samples.count = 1100, ansatz = { plugin = 'full-polynomial', terms = 'total-degree' } }
      controller.optimum = 'optimum'
      test.random = { plugin = 'smooth', count = 50 })",
                              test_environment("", threads));
    const Results results = run_plan(plan);
    return encode_controller(plan, results, "optimum") + test_csv(results, results.tests[0]);
  };
  const bool are_equal = everything(1) == everything(2);
  CHECK(are_equal);
}

TEST_CASE("with every feature at once, the recursion is near the optimum and beats LQR") {
  const std::string limit = GENERATE("inf", "0.4");
  const Results results =
      run_plan(plan_of("controller = { lqr = 'lqr', tt = {}, optimum = { plugin = 'optimum', starts = 1 } }\n"
                       "test.a.count = 40\nproblem = { plugin = 'every-feature', limit = " +
                       limit + " }"));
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
  CHECK(!is_complete(summarise(plan, results)));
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
  samples.follow(plan.system(), *train_controllers(plan).controllers[0].controller, 0.25, Random(1),
                 *plan.context.workers);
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
