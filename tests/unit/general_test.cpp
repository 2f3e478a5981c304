#include <fmt/format.h>

#include <numbers>

#include "bellman/base/single_state.hpp"
#include "bellman/formats/table_file.hpp"
#include "bellman/model/greedy.hpp"
#include "formats/bytes.hpp"
#include "formats/toml.hpp"
#include "support.hpp"

namespace bellman::testing {
namespace {

std::string formula_with(const std::string& keys) { return "[problem]\nplugin = 'formula'\n" + keys + "\n"; }

constexpr const char* kLqrAndOptimum = "\n[controller]\nlqr = 'lqr'\noptimum = 'optimum'\n[test.a]\ncount = 16\n";

/// Of the last controller.
double value_from(const std::string& experiment, const Vector& state) {
  const Plan plan = plan_of(experiment);
  const Results results = train_controllers(plan);
  const Outcome outcome = [&] {
    Batch states(1, static_cast<int>(state.size()));
    for (int i = 0; i < state.size(); ++i) states.at(0, i) = state[i];
    states.pad();
    return ClosedLoop{plan.system(), *results.controllers.back().controller}.run(states, 0, *plan.context.workers)[0];
  }();
  CHECK(outcome.status == Status::ok);
  return outcome.cost;
}

TEST_CASE("without a reference, the steady state is the cheapest one") {
  const auto steady = [](const std::string& keys) {
    return plan_of(formula_with(keys) + "[time]\nstep = 0.1").system().steady();
  };
  const std::string tank = "states = 'h'\ncontrols = 'q'\nhorizon = 5\ndomain = [1, 3]\ndynamics.h = 'q - 2*sqrt(h)'\n";
  // At rest q^2 = 4h, so the cost is (h - 3)^2 + 0.4 h.
  const discrete::SteadyState priced = steady(tank + "running_cost = '(h - 3)^2 + 0.1*q^2'");
  CHECK(priced.is_at_rest);
  CHECK(priced.state[0] == Approx(2.8).epsilon(1e-7));
  CHECK(priced.control[0] == Approx(2 * std::sqrt(2.8)).epsilon(1e-7));
  CHECK(steady(tank + "running_cost = '(h - 3)^2'\nbounds = [0, 3]").state[0] == Approx(2.25).epsilon(1e-7));
  CHECK(steady(tank + "running_cost = '(h - 3)^2 + q^2'\nreference = 4").control[0] == Approx(4).epsilon(1e-7));

  const discrete::SteadyState upright = steady(R"(states = ['a', 'w']
controls = 'u'
horizon = 2
domain = [[-1, 4], [-1, 1]]
dynamics = { a = 'w', w = '1e-5*u - sin(a)' }
running_cost = '1e6*(1 + cos(a)) + 1e-4*u^2')");
  CHECK(upright.state[0] == Approx(std::numbers::pi).epsilon(1e-6));
}

TEST_CASE("a problem with no steady state, or one that cannot be stabilised, still runs") {
  const std::string dynamics = GENERATE(as<std::string>(), "{ x = 'u', y = '1 + x^2' }", "{ x = 'u', y = 'y + x^2' }");
  const Plan plan = plan_of(
      formula_with("states = ['x', 'y']\ncontrols = 'u'\nhorizon = 1\nrunning_cost = 'x^2 + y^2 + u^2'\ndynamics = " +
                   dynamics) +
      kLqrAndOptimum);
  CHECK(plan.system().steady().is_at_rest == (dynamics.find("1 +") == std::string::npos));
  const Results results = run_plan(plan);
  CHECK(results.tests[0].score("optimum").succeeded == 16);
  CHECK(results.tests[0].score("lqr").succeeded == 16);
}

TEST_CASE("a control with neither bounds nor a cost is refused, and so is a method that needs an R") {
  const std::string start = "states = 'x'\ncontrols = 'u'\nhorizon = 1\ndynamics.x = 'u'\n";
  CHECK_THAT(refusal_of(formula_with(start + "running_cost = 'x^2'")), Contains("test.toml:7:16: u has no bounds"));
  CHECK_THAT(refusal_of(formula_with(start + "running_cost = 'x^2 - u^2'")), Contains("does not grow"));
  CHECK(refusal_of(formula_with(start + "running_cost = 'x^2'\nbounds = [-1, 1]")) == "accepted");
  CHECK_THAT(refusal_of("problem.plugin = 'general'\ncontroller.a = { plugin = 'lqr', modes = 1 }"),
             Contains("test.toml:2:27: lqr in low rank needs dynamics f(t, x) + g(t, x) u"));
}

TEST_CASE("a general problem in C++ and as formulas has the same optimum") {
  const std::string rest = std::string("\n[time]\nstep = 0.05") + kLqrAndOptimum;
  const Plan plan = plan_of("problem.plugin = 'general'" + rest);
  CHECK_THAT(messages_of(conformance::check_model(plan)), Equals(""));
  CHECK(plan.system().steady().control[0] == Approx(std::sqrt(2)).epsilon(1e-6));
  const Score own = run_plan(plan).tests[0].score("optimum");
  CHECK(own.succeeded == 16);
  CHECK(own.mean_cost < 0);
  CHECK(own.mean_cost == Approx(run_plan(plan_of(read_bytes(data_path("formula-general.toml"), 9999) + rest))
                                    .tests[0]
                                    .score("optimum")
                                    .mean_cost)
                             .epsilon(1e-7));
}

TEST_CASE("with a cross weight or a long step, LQR is the optimum of a linear problem") {
  const std::string keys =
      GENERATE(as<std::string>(), "N = [0.3, 0]\n[time]\nstep = 0.02", "R = 1e-4\n[time]\nstep = 0.5",
               "N = [0.3, 0.1]\ntarget = [300, 0]\ndomain = [[299, 301], [-1, 1]]");
  const Score score = run_plan(plan_of("[problem]\nplugin = 'linear'\nA = [[0, 1], [0, 0]]\nB = [0, 1]\nhorizon = 4\n" +
                                       keys + kLqrAndOptimum))
                          .tests[0]
                          .score("lqr");
  CHECK(score.gap_count == 16);
  CHECK(score.max_gap < 1e-7);
}

TEST_CASE("a long step takes substeps, and then costs what the held control costs") {
  const std::string problem = formula_with(
      "states = 'x'\ncontrols = 'u'\nhorizon = 2\ndynamics.x = '-rate*x + 0*u'\nrunning_cost = 'x^2 + u^2'");
  const double rate = GENERATE(4.0, 40.0, 4e3);
  const std::string experiment =
      problem + fmt::format("parameters.rate = {}\n[time]\nstep = 0.5\n[controller]\nnone = 'no-control'", rate);
  const Plan plan = plan_of(experiment);
  CHECK(plan.system().time().steps == 4);
  CHECK(plan.system().time().substeps > 1);
  CHECK(value_from(experiment, Vector::Ones(1)) == Approx(0.5 / rate).epsilon(2e-3));
}

TEST_CASE("the adjoint of a stage matches finite differences, with substeps and a general cost") {
  const Plan plan =
      plan_of(fmt::format("problem.plugin = '{}'\ntime = {{ step = 0.25, substeps = 3, integrator = '{}' }}",
                          GENERATE("general", "every-feature"), GENERATE("rk4", "rosenbrock")));
  const System& system = plan.system();
  const TerminalCost terminal(system.problem());
  const Shooting shooting(system, 1, 3, terminal);
  Scratch scratch;
  Random random(1);
  const Block z = conformance::random_block(system.states() + shooting.unknowns(), random, scratch);
  const auto cost = [&](ConstBlock at, Block slopes) {
    const int d = system.states();
    return shooting.evaluate(at.slice(0, d), at.slice(d, shooting.unknowns()), slopes.slice(d, shooting.unknowns()),
                             slopes.slice(0, d));
  };
  const Block gradient = scratch.take(z.size());
  const Block unused = scratch.take(z.size());
  cost(z, gradient);
  CHECK(!conformance::compare_gradient([&](ConstBlock at) { return cost(at, unused); }, z, gradient,
                                       [](int) { return 1.0; }));
}

TEST_CASE("an optimum on a kink is found") {
  // x' = u with the cost x^2 + |u|. It pays to move at full speed while 2 x (T - t) > 1, and from x = 0.2, never.
  const std::string cost = GENERATE(as<std::string>(), "abs(u)", "sqrt(u^2)", "max(u, 0) - min(u, 0)");
  const std::string experiment =
      formula_with(
          "states = 'x'\ncontrols = 'u'\nhorizon = 2\ndynamics.x = 'u'\nbounds = [-1, 1]\nrunning_cost = 'x^2 + " +
          cost + "'") +
      "[time]\nstep = 0.01" + kLqrAndOptimum;
  CHECK(value_from(experiment, Vector::Constant(1, 0.2)) == Approx(0.08).epsilon(1e-5));
  const double s = (3 - std::sqrt(3.0)) / 2;  // the time at which it stops, from x = 1
  CHECK(value_from(experiment, Vector::Ones(1)) ==
        Approx(s + (1 - std::pow(1 - s, 3)) / 3 + (2 - s) * square(1 - s)).epsilon(1e-4));
}

TEST_CASE("Greedy minimises the Hamiltonian of a general problem within the bounds") {
  const Plan plan = plan_of(formula_with("states = 'k'\ncontrols = 'c'\nhorizon = 1\ndomain = [1, 2]\nbounds = [0.1, "
                                         "2]\ndynamics.k = 'k - c'\nrunning_cost = '-log(c)'") +
                            "[time]\nstep = 0.1");
  Scratch scratch;
  const Block u = scratch.take(1);
  for (const double price : {0.1, 0.8, 4.0, 50.0}) {
    discrete::Greedy(plan.system())
        .from_costate(0, broadcast(Vector::Ones(1), scratch), broadcast(Vector::Constant(1, -price), scratch), u);
    CHECK(u[0][0] == Approx(std::clamp(1 / price, 0.1, 2.0)).epsilon(1e-6));
  }
}

TEST_CASE("the recursion takes a long step and a cross term, by minimising each step") {
  const std::string keys = GENERATE(as<std::string>(), "R = 1e-4", "N = [0.3, 0]");
  const Results results =
      run_plan(plan_of("[problem]\nplugin = 'linear'\nA = [[0, 1], [0, 0]]\nB = [0, 1]\nhorizon = 2\n" + keys + R"(
[time]
step = 0.25
[controller]
tt = { samples.count = 200, ansatz = { degree = 2, rank = 3 }, lqr_radius = 0 }
optimum = 'optimum')"));
  CHECK(results.tests[0].score("tt").succeeded == 200);
  CHECK(results.tests[0].score("tt").mean_gap < 1e-3);
}

TEST_CASE("the optimum is never above a controller of the same run, even one that it does not start from") {
  const Results results = run_plan(plan_of(R"(problem.plugin = 'van-der-pol'
time.step = 0.1
controller.none = 'no-control'
controller.optimum = { plugin = 'optimum', start = 'none', starts = 1, tolerance = 0.5 }
controller.mpc = { plugin = 'mpc', start = 'none' }
test.a = { count = 20, disturbance.measurement_noise = 0.01 })"));
  const auto& outcomes = results.tests[0].outcomes;
  for (int state = 0; state < 20; ++state) CHECK(outcomes.at("optimum")[state].cost <= outcomes.at("mpc")[state].cost);
  CHECK(results.recommendation.name == "mpc");
}

TEST_CASE("default controllers that do not suit the problem are left out, with the reason") {
  const auto names = [](const std::string& problem) { return plan_of("problem = " + problem).controller_names(); };
  using Names = std::vector<std::string>;
  CHECK(names("'van-der-pol'") == Names{"lqr", "tt", "paths", "mpc", "optimum"});
  CHECK(names("'general'") == Names{"lqr", "tt", "paths", "mpc", "optimum"});
  CHECK(names("'heat-reaction'") == Names{"lqr", "tt", "mpc", "optimum"});
  CHECK(names("'black-box'") == Names{"tt"});
  CHECK_THAT(plan_of("problem = { plugin = 'linear', A = 0, B = 1, S = 1 }").left_out.find("optimum")->text,
             Contains("noise"));
}

TEST_CASE("everyday problems come within 1 % of their continuous optima, with no option set") {
  const std::string name = GENERATE(as<std::string>(), "tether", "nano", "goal", "drag", "cross", "stiff");
  CAPTURE(name);
  Environment environment = test_environment();
  environment.folder = data_path("everyday");
  Tree experiment = read_toml(environment.folder / (name + ".toml"));
  experiment.set("controller",
                 parse_toml("lqr = 'lqr'\nmpc = { plugin = 'mpc', start = 'lqr' }\noptimum = 'optimum'", ""));
  const Results results = run_plan(make_plan(experiment, environment));
  const Matrix costs = read_matrix(environment.folder / (name + "-costs.csv"));
  for (const std::string& controller : {results.recommendation.name, std::string("optimum")}) {
    CHECK(results.tests[1].score(controller).succeeded == 40);
    for (int state = 0; state < costs.size(); ++state) {
      CHECK(results.tests[0].outcomes.at(controller)[state].status == Status::ok);
      CHECK(results.tests[0].outcomes.at(controller)[state].cost == Approx(costs(state)).epsilon(5e-3).margin(1e-12));
    }
  }
}

}  // namespace
}  // namespace bellman::testing
