#include <fmt/format.h>

#include "bellman/base/single_state.hpp"
#include "bellman/formats/table_file.hpp"
#include "support.hpp"

namespace bellman::testing {
namespace {

TEST_CASE("lqr and the optimum match outside values, and the shipped files reach their accuracy on fresh states") {
  const auto [name, mean_gap, max_gap] =
      GENERATE(table<std::string, double, double>({{"heat", 2e-4, 1e-2}, {"allen-cahn", 2e-4, 1e-2}}));
  const Results results = run_plan(shipped_plan(name, {"seed=77", "test.random.count=200",
                                                       fmt::format("test.reference={{ plugin = 'file', path = '{}' }}",
                                                                   data_path("reaction-states.csv").string())}));
  CAPTURE(name);
  const Score random = results.tests[0].score("tt");
  CHECK(random.succeeded == 200);
  CHECK(random.mean_gap < mean_gap);
  CHECK(random.max_gap < max_gap);
  const Score constant = results.tests[1].score("tt");
  CHECK(constant.succeeded == constant.count);
  CHECK(constant.max_gap < 0.25);

  const TestResult& test = results.tests[2];
  const Matrix costs = read_matrix(data_path(name + "-costs.csv"));  // optimum, lqr
  for (int state = 0; state < costs.rows(); ++state) {
    CAPTURE(state);
    CHECK(test.outcomes.at("optimum")[state].cost == Approx(costs(state, 0)).epsilon(1e-7));
    const Outcome& lqr = test.outcomes.at("lqr")[state];
    CHECK((lqr.status == Status::ok ? lqr.cost : 100) == Approx(costs(state, 1)).epsilon(1e-6));
    CHECK(test.gap("tt", state) < 0.015);
  }
}

TEST_CASE("on Burgers and the satellite, the optimum and its gradient match the boundary value solutions") {
  const std::string name = GENERATE("burgers", "satellite");
  const Plan plan =
      plan_of(fmt::format("problem.plugin = '{}'\ncontroller.optimum = {{ plugin = 'optimum', starts = 1 }}", name));
  const Batch states = read_states(data_path(name + "-states.csv"), plan.system().setup().states);
  const Matrix expected = read_matrix(data_path(name + "-costs.csv"));  // the cost, then its gradient
  Scratch scratch;
  const Block gradient = scratch.take(states.width());
  const Prediction optimum = train_controllers(plan).controllers[0].controller->evaluate(
      0, states.block(0), gradient, scratch.take(plan.system().controls()));
  CAPTURE(name);
  CHECK(!any(optimum.unsolved));
  for (int lane = 0; lane < kLanes; ++lane) {
    const Vector slope = expected.row(lane).tail(states.width());
    CHECK(optimum.cost[lane] == Approx(expected(lane, 0)).epsilon(2e-3));
    CHECK((lane_of(gradient, lane) - slope).norm() < 1e-2 * slope.norm());
  }
}

TEST_CASE("the stiff Burgers equation with 30 points has the published optimum") {
  const Plan plan = plan_of(
      "problem = { plugin = 'burgers', dimension = 30 }\ncontroller.optimum = { plugin = 'optimum', starts = 1 }");
  const Vector x = Vector::NullaryExpr(
      30, [&](Eigen::Index i) { return -2 * std::sin(std::numbers::pi * plan.system().setup().grid.nodes[i]); });
  CHECK(plan.system().time().integrator == Integrator::rosenbrock);
  CHECK(answer_at(*train_controllers(plan).controllers[0].controller, plan.system(), 0, x).value ==
        Approx(1.217261).epsilon(5e-4));
}

TEST_CASE("the optimum is found from a state where every starting controller blows up") {
  const Results results = run_plan(plan_of(R"(
    problem.plugin = 'heat-reaction'
    controller = { lqr = 'lqr', optimum = 'optimum' }
    test.edge = { plugin = 'constant', from = 2, count = 1 })"));
  CHECK(results.tests[0].outcomes.at("lqr")[0].status == Status::blow_up);
  CHECK(results.tests[0].outcomes.at("optimum")[0].cost == Approx(31.5511047).epsilon(1e-6));
}

TEST_CASE("an optimum that has not converged is a failure, and gives no gap") {
  const Results results = run_plan(plan_of(R"(
    problem.plugin = 'allen-cahn'
    controller = { lqr = 'lqr', optimum = { plugin = 'optimum', max_iterations = 1 } }
    test.a = { plugin = 'polynomial', count = 3 })"));
  CHECK(results.tests[0].score("optimum").failures.at("not-converged") == 3);
  CHECK(std::isnan(results.tests[0].score("lqr").mean_gap));
}

TEST_CASE("the paper's recipe, made small, is near the optimum with both solvers") {
  const std::string name = GENERATE("heat-paper", "allen-cahn-paper");
  std::vector<std::string> overrides{"problem.dimension=6", "problem.horizon=0.3",
                                     "test={ small = { plugin = 'polynomial', count = 100, peak = 1.2 } }"};
  for (const char* solver : {"open-loop", "policy-iteration"}) {
    overrides.push_back(fmt::format("controller.{}.samples.count=2000", solver));
    overrides.push_back(fmt::format("controller.{}.regressor.sweeps=6", solver));
  }
  const Results results = run_plan(shipped_plan(name, overrides));
  for (const char* solver : {"open-loop", "policy-iteration"}) {
    CAPTURE(name, solver);
    CHECK(results.tests[0].score(solver).succeeded == 100);
    CHECK(results.tests[0].score(solver).mean_gap < (name == "heat-paper" ? 0.015 : 0.004));
    CHECK(results.tests[0].score(solver).mean_gap < results.tests[0].score("lqr").mean_gap);
  }
}

TEST_CASE("the paper's train has 5395 parameters") {
  const Plan plan = shipped_plan("heat-paper");
  CHECK(parts_of(plan, "open-loop").ansatz->initial(Batch(1, 32))->parameters().size() == 5395);
}

TEST_CASE("on the further problems, the shipped controller never fails and beats LQR") {
  const std::string name = GENERATE("satellite", "van-der-pol", "lorenz", "cucker-smale", "burgers");
  const Results results = run_plan(shipped_plan(name, {"seed=78", "test.random.count=48"}));
  const Score score = results.tests[0].score("tt");
  CAPTURE(name);
  CHECK(score.succeeded == 48);
  CHECK(score.mean_gap < 0.02);
  CHECK(score.mean_gap < results.tests[0].score("lqr").mean_gap);
}

TEST_CASE("heat-reaction with 128 states trains and controls with the stiff integrator") {
  const Results results =
      run_plan(shipped_plan("heat", {"problem.dimension=128", "time.integrator=rosenbrock", "test.random.count=48"}));
  CHECK(results.tests[0].score("tt").succeeded == 48);
  CHECK(results.tests[0].score("tt").mean_gap < 2e-3);
}

TEST_CASE("every shipped experiment passes its checks") {
  for (const fs::directory_entry& entry : fs::directory_iterator(source_path("experiments"))) {
    if (entry.path().extension() != ".toml") continue;
    CAPTURE(entry.path());
    CHECK_THAT(messages_of(conformance::check_model(shipped_plan(entry.path().stem()))), Equals(""));
  }
}

}  // namespace
}  // namespace bellman::testing
