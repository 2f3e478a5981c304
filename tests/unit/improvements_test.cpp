#include "bellman/base/single_state.hpp"
#include "bellman/formats/table_file.hpp"
#include "formats/toml.hpp"
#include "study/controller_file.hpp"
#include "support.hpp"

namespace bellman::testing {
namespace {

constexpr auto kSmallAllenCahn = R"(
  problem = { plugin = 'allen-cahn', dimension = 4, horizon = 0.3, amplitude = 1 }
  time = { step = 0.005, value_step = 0.05 }
  test.a = { plugin = 'uniform', count = 40, scale = 0.8 }
)";

Plan small_plan(const std::string& controllers) { return plan_of(kSmallAllenCahn + controllers); }

TEST_CASE("each improvement comes close to the optimum, and is saved whole") {
  const std::string choice =
      GENERATE("solver.lookahead = 1000", "solver = { plugin = 'policy-iteration', lookahead = 1000 }",
               "feedback = 'regression'", "ansatz = { rank = 'auto', degree = 'auto' }", "adaptive_rounds = 1",
               "guard = true", "ansatz.degree = [6, 4, 4, 6]");
  const Plan plan = small_plan("controller = { tt = { " + choice + " }, optimum = 'optimum' }");
  const Results results = run_plan(plan);
  CAPTURE(choice);
  CHECK(results.tests[0].score("tt").succeeded == 40);
  CHECK(results.tests[0].score("tt").mean_gap < 2e-4);

  const Sandbox sandbox;
  const SavedController saved =
      read_controller(sandbox.write("tt.npz", encode_controller(plan, results, "tt")), test_environment());
  for (const double size : {0.004, 0.5, 9.0}) {
    const Vector x = size * Vector{{1, -0.5, 0.25, 1}};
    CHECK(answer_at(*saved.controller, plan.system(), 0.12, x).control ==
          answer_at(*results.find("tt")->controller, plan.system(), 0.12, x).control);
  }
}

TEST_CASE("mpc mends a crude value, beats plain mpc, and over the whole horizon is the optimum") {
  const Results results = run_plan(small_plan(R"(
    controller.tt.ansatz = { degree = 2, rank = 4 }
    controller.learned = { plugin = 'mpc', value = 'tt', horizon = 0.1 }
    controller.plain = { plugin = 'mpc', value = 'none', horizon = 0.1 }
    controller.whole = { plugin = 'mpc', value = 'none', horizon = 1, max_iterations = 50, tolerance = 1e-12 }
    controller.optimum = 'optimum')"));
  const auto gap = [&](const char* name) { return results.tests[0].score(name).mean_gap; };
  CHECK(gap("learned") < gap("tt"));
  CHECK(gap("learned") < gap("plain"));
  CHECK(std::abs(gap("whole")) < 1e-7);
}

TEST_CASE("controller files of format 2 still open, and give the numbers that they gave") {
  const Matrix states = read_matrix(data_path("format-2/states.csv"));
  const Matrix expected = read_matrix(data_path("format-2/values.csv"));
  int row = 0;
  for (const char* name :
       {"tt.npz", "mpc.npz", "low-rank.npz", "bases.npz", "sparse.npz", "grid.npz", "kernel.npz", "network.npz"}) {
    const SavedController saved = read_controller(data_path("format-2") / name, test_environment());
    for (int s = 0; s < states.rows(); ++s, ++row) {
      const Answer answer = answer_at(*saved.controller, saved.plan.system(), 0.005, states.row(s));
      CHECK(answer.value == Approx(expected(row, 0)).epsilon(1e-8));
      CHECK(answer.control[0] == Approx(expected(row, 1)).epsilon(1e-5));
    }
  }
}

TEST_CASE("mpc does not follow a hole in the fitted value") {
  // With this seed, a solve from the constant state 2 finds a value far below zero, just outside the samples.
  const Results results =
      run_plan(shipped_plan("heat", {"seed=29", "test={ edge = { plugin = 'constant', from = 2, count = 1 } }"}));
  CHECK(results.tests[0].score("mpc").max_gap < 0.02);
}

TEST_CASE("mpc keeps to the bounds") {
  const Plan plan =
      plan_of("problem.plugin = 'van-der-pol'\ncontroller = { lqr = 'lqr', mpc = { plugin = 'mpc', value = 'lqr' } }");
  CHECK(answer_at(*train_controllers(plan).find("mpc")->controller, plan.system(), 0, Vector{{0, 4}}).control[0] == -1);
}

TEST_CASE("ranks that adapt find those of a quadratic form, and keep to their cap") {
  const auto ranks_with = [](const std::string& options) {
    const Plan plan = plan_of(R"(
      problem = { plugin = 'heat-reaction', dimension = 6, cubic = 0, horizon = 0.05 }
      [controller.tt]
      samples = { plugin = 'uniform', count = 1000 }
      solver.tolerance = 1e-12
      ansatz = { plugin = 'tensor-train', degree = 2, rank = 'auto', coordinates = 'grid', )" +
                              options + " }");
    const Tree record = train_controllers(plan).find("tt")->controller->training_record();
    std::vector<std::int64_t> ranks;
    for (const Tree& rank : record.find("ranks")->items[0].items) ranks.push_back(rank.integer);
    return std::ranges::max(ranks);
  };
  CHECK(ranks_with("tolerance = 1e-5") == 5);  // 2 + d/2
  CHECK(ranks_with("tolerance = 1e-5, max_rank = 4") == 4);
  CHECK(ranks_with("tolerance = 0.3") <= 3);
}

TEST_CASE("near the equilibrium the feedback is that of LQR, and the origin is at rest") {
  const Plan plan = small_plan("controller = { lqr = 'lqr', tt.ansatz = { degree = 3, rank = 2 } }");
  const Results results = train_controllers(plan);
  const auto control = [&](const char* name, double size) {
    return answer_at(*results.find(name)->controller, plan.system(), 0.1, Vector::Constant(4, size)).control[0];
  };
  CHECK(control("tt", 0) == 0);
  CHECK(control("tt", 1e-4) == Approx(control("lqr", 1e-4)).epsilon(1e-9));
}

TEST_CASE("a controller knows its region, and beyond it the guard makes the feedback linear") {
  const Plan plan = small_plan("controller.tt = { guard = true, ansatz.continuation = 'polynomial' }");
  const auto controller = train_controllers(plan).find("tt")->controller;
  const Vector x{{1, 0.5, -0.25, 0.5}};
  Scratch scratch;
  CHECK(!any(controller->is_outside(0, broadcast(0.5 * x, scratch))));
  CHECK(any(controller->is_outside(0, broadcast(3 * x, scratch))));
  CHECK(answer_at(*controller, plan.system(), 0, 30 * x).control[0] ==
        Approx(10 * answer_at(*controller, plan.system(), 0, 3 * x).control[0]));
}

TEST_CASE("overfitting and a controller worse than LQR are named in plain words") {
  const Results results = run_plan(plan_of(R"(
    problem = { plugin = 'allen-cahn', dimension = 4, amplitude = 0.5, horizon = 0.1 }
    test.a = { plugin = 'uniform', count = 64 }
    [controller.tt]
    samples = { plugin = 'uniform', count = 20 }
    validation = 0.5
    lqr_radius = 0
    ansatz = { plugin = 'full-polynomial', degree = 6, terms = 'total-degree' }
    regressor.gradient_weight = 0)"));
  const Tree record = results.find("tt")->controller->training_record();
  CHECK_THAT(to_toml_value(Tree::list_of(results.find("tt")->warnings)), Contains("it overfits"));
  CHECK_THAT(to_toml_value(Tree::list_of(results.find("tt")->warnings)), Contains("worse than LQR"));
  const std::vector<Tree>& bound = record.find("error_bound_estimate")->items;
  CHECK(bound.front().number > bound.back().number);
}

}  // namespace
}  // namespace bellman::testing
