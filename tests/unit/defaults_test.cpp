#include <fmt/format.h>

#include "bellman/base/lane_math.hpp"
#include "formats/toml.hpp"
#include "support.hpp"

namespace bellman::testing {
namespace {

/// A pendulum that a weak motor holds near the top, in other units.
struct PendulumUnits {
  double cost = 1;
  double angle = 1;
  double torque = 1;
  double time = 1;
  double origin = 0;

  std::string problem() const {
    return fmt::format(R"toml(
      time.step = {step:.17e}
      test.a.count = 32
      [problem]
      plugin = 'formula'
      states = ['x', 'v']
      controls = ['u']
      horizon = {horizon:.17e}
      domain = [[{low:.17e}, {high:.17e}], [-1, 1]]
      bounds = [-{bound:.17e}, {bound:.17e}]
      definitions = {{ angle = '(x - {origin})/{angle}', torque = 'u/{torque}' }}
      dynamics = {{ x = '{angle}*v/{time}', v = '(2*sin(angle) + torque)/{time}' }}
      running_cost = '{cost}*(angle^2 + angle^4 + v^2 + 0.2*torque^2)/{time}'
      terminal_cost = '{cost}*angle^2'
      )toml",
                       fmt::arg("step", 0.05 * time), fmt::arg("horizon", 1.5 * time), fmt::arg("low", origin - angle),
                       fmt::arg("high", origin + angle), fmt::arg("bound", 4 * torque), fmt::arg("origin", origin),
                       fmt::arg("angle", angle), fmt::arg("torque", torque), fmt::arg("time", time),
                       fmt::arg("cost", cost));
  }
};

TEST_CASE("no method's gap depends on the units") {
  const auto run_in = [](const PendulumUnits& units) {
    return run_plan(plan_of(units.problem() + R"(
      [controller]
      lqr = 'lqr'
      tt = {}
      local = { solver = 'open-loop', samples.count = 500 }
      paths = { plugin = 'paths', max_rounds = 2, regressor.steps = 400 }
      optimum = { plugin = 'optimum', starts = 1 })"))
        .tests[0];
  };
  const TestResult usual = run_in({});
  CHECK(usual.score("tt").mean_gap < 0.1 * usual.score("lqr").mean_gap);
  for (const PendulumUnits& units : std::vector<PendulumUnits>{
           {.cost = 1e7}, {.cost = 1e-7}, {.angle = 1e-4}, {.torque = 1e5}, {.time = 3600}, {.origin = 300}}) {
    const TestResult scaled = run_in(units);
    for (const char* name : {"lqr", "tt", "local", "paths"}) {
      CAPTURE(name, units.problem());
      CHECK(scaled.score(name).succeeded == 32);
      CHECK(scaled.score(name).mean_gap <= 2 * usual.score(name).mean_gap + 2e-4);
    }
  }
}

TEST_CASE("targets along optimal paths give the Riccati value, wherever the paths go") {
  const Plan plan = plan_of(R"(
    problem = { plugin = 'linear', A = [[0, 1], [1, 0]], B = [0, 1], QT = 1, domain = [[4, 5], [-1, 1]] }
    time = { step = 0.05, value_step = 0.1 }
    controller.optimum = 'optimum'
    controller.tt = { solver = 'optimal-paths', samples.count = 200, ansatz = { degree = 2, rank = 3 }, lqr_radius = 0 })");
  const Results results = train_controllers(plan);
  for (const auto& [t, x] : {std::pair{0.0, Vector{{4.5, 0.3}}}, {0.8, Vector{{4.0, -1.0}}}}) {
    const Answer exact = answer_at(*results.find("optimum")->controller, plan.system(), t, x);
    const Answer fitted = answer_at(*results.find("tt")->controller, plan.system(), t, x);
    CHECK(fitted.value == Approx(exact.value).epsilon(1e-4));
    CHECK((fitted.gradient - exact.gradient).norm() < 1e-3 * exact.gradient.norm());
  }
}

TEST_CASE("a recipe that falls short is followed by the next, and the best one is kept") {
  const std::string problem = PendulumUnits().problem();
  const Results results = run_plan(plan_of(problem + R"(
    [controller.tt]
    solver = 'optimal-paths'
    samples.count = 400
    ansatz = { degree = 1, rank = 1 }
    retries = [{ ansatz = { degree = 8, rank = 5 } }, { ansatz.degree = 2 }])"));
  const Tree& record = results.find("tt")->training;
  CHECK(record.find("attempt_gaps")->items.size() == 2);
  CHECK(record.find("chosen_attempt")->integer == 2);
  CHECK(results.find("tt")->warnings.empty());
  CHECK_THAT(refusal_of(problem + "[controller.tt]\nretries = [{ guard = true }]"),
             Contains("test.toml:") && Contains("a retry cannot change 'guard'"));
}

TEST_CASE("the resolved experiment names every recipe, and an option of the file holds in all") {
  const Plan plan = plan_of(PendulumUnits().problem() + "[controller.tt]\nsamples.count = 123");
  const Tree& table = *plan.resolved.find("controller")->find("tt");
  REQUIRE(table.find("retries")->items.size() > 1);
  for (const Tree& retry : table.find("retries")->items) CHECK(retry.find("samples")->find("count")->integer == 123);
  CHECK(to_toml(plan_of(to_toml(plan.resolved)).resolved) == to_toml(plan.resolved));
}

TEST_CASE("one option of the recursion changes that option alone") {
  const auto table_with = [](const std::string& line) {
    return *plan_of(PendulumUnits().problem() + "[controller.tt]\n" + line).resolved.find("controller")->find("tt");
  };
  const auto [key, value] =
      GENERATE(std::pair{"pilot_share", "0.3"}, std::pair{"pilot_until", "'horizon'"},
               std::pair{"adaptive_rounds", "1"}, std::pair{"retries", "[]"}, std::pair{"guard", "false"});
  Tree usual = table_with("");
  const Tree changed = table_with(fmt::format("{} = {}", key, value));
  CHECK(to_toml_value(*usual.find(key)) != to_toml_value(*changed.find(key)));
  usual.set(key, *changed.find(key));
  CHECK(to_toml(usual) == to_toml(changed));
}

TEST_CASE("long dynamics get fewer paths, and no second recipe") {
  const auto recipe_with = [](int terms) {
    std::string rate = "u";
    for (int n = 1; n <= terms; ++n) rate += fmt::format(" + 1e-4*sin({}*x + v)", n);
    const Plan plan = plan_of(fmt::format(R"(
      time.step = 0.02
      controller.tt = {{}}
      [problem]
      plugin = 'formula'
      states = ['x', 'v']
      controls = ['u']
      horizon = 3
      domain = [-1, 1]
      dynamics = {{ x = 'v', v = '{}' }}
      running_cost = 'x^2 + v^2 + u^2')",
                                          rate));
    return *plan.resolved.find("controller")->find("tt");
  };
  CHECK(recipe_with(1).find("samples")->find("count")->integer == 1500);
  const Tree lengthy = recipe_with(600);
  CHECK(lengthy.find("samples")->find("count")->integer < 1200);
  CHECK(lengthy.find("retries")->items.empty());
}

TEST_CASE("a poor controller says so, with a cause, even without an optimum in the file; a good one is silent") {
  const Results results = run_plan(plan_of(PendulumUnits().problem() + R"(
    [controller]
    lqr = 'lqr'
    good = {}
    poor = { solver = 'optimal-paths', samples.count = 200, ansatz = { degree = 1, rank = 1 } })"));
  CHECK_THAT(results.find("poor")->shortfall, Contains("% more than the optimum") && Contains("The likely cause"));
  CHECK(results.find("good")->warnings.empty());
  CHECK(results.recommendation.name == "good");
}

TEST_CASE("the sine and the cosine of the lanes are those of the C library") {
  Random random(1);
  for (int n = 0; n < 4000; ++n) {
    const double x = random.uniform(-1, 1) * std::pow(10, random.uniform(-9, 9));
    CHECK(std::abs(sin(Lanes(x))[0] - std::sin(x)) <= 5e-16 * std::min(1.0, std::abs(x)));
    CHECK(std::abs(cos(Lanes(x))[0] - std::cos(x)) <= 5e-16);
  }
  CHECK(cos(Lanes(0.0))[0] == 1);
  CHECK(std::isnan(sin(Lanes(kInfinity))[0]));
}

}  // namespace
}  // namespace bellman::testing
