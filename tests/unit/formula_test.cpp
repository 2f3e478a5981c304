#include <fmt/format.h>

#include "analysis/measures.hpp"
#include "formats/bytes.hpp"
#include "study/controller_file.hpp"
#include "support.hpp"

namespace bellman::testing {
namespace {

/// All that a problem computes, at fixed random arguments.
std::vector<Lanes> outputs_of(const System& system) {
  const int d = system.states();
  const int m = system.controls();
  const Batch states = domain_states(system, kLanes);
  const ConstBlock x = states.block(0);
  Random random(11);
  Scratch scratch;
  const Block u = conformance::random_block(m, random, scratch);
  const Block costate = conformance::random_block(d, random, scratch);
  const Block all = scratch.zeros(3 * d + 2 * m + 4);
  const Problem& problem = system.problem();
  problem.velocity(0.25, x, u, all.slice(0, d));
  problem.velocity_adjoint(0.25, x, u, costate, all.slice(d, d), all.slice(3 * d, m));
  system.feedback(0.25, x, costate, all.slice(3 * d + m, m));
  const Block scalars = all.slice(3 * d + 2 * m, 4);
  scalars[0] = problem.running_cost(0.25, x, 0.5, all.slice(2 * d, d));
  scalars[1] = problem.terminal_cost(x, 3, all.slice(2 * d, d));
  scalars[2] = system.control_cost(7, u);
  scalars[3] = system.reference(0.25)[0];
  return {all.begin(), all.end()};
}

TEST_CASE("formulas compute what the same problem in C++ does, on every instruction level") {
  const Environment environment = test_environment(GENERATE(from_range(cpu_levels())));
  const auto [file, plugin] =
      GENERATE(table<std::string, std::string>({{"tests/data/formula-heat.toml", "heat-reaction"},
                                                {"tests/data/formula-cucker-smale.toml", "cucker-smale"},
                                                {"tests/data/formula-every-feature.toml", "every-feature"},
                                                {"experiments/van-der-pol.toml", "van-der-pol"}}));
  const auto written = outputs_of(plan_of(read_bytes(source_path(file), 1U << 20U), environment).system());
  const auto compiled = outputs_of(plan_of(fmt::format("problem.plugin = '{}'", plugin), environment).system());
  CAPTURE(file);
  CHECK(conformance::agree({written.data(), static_cast<int>(written.size())},
                           {compiled.data(), static_cast<int>(compiled.size())}, 1e-11));
}

std::string with_rate(const std::string& rate, const std::string& cost = "x^2 + u^2") {
  return fmt::format(
      "[problem]\nplugin = 'formula'\ndynamics.x = '{}'\nrunning_cost = '{}'\nstates = ['x', 'y[2]']\n"
      "dynamics.'y[i]' = '-y[i]'\ncontrols = 'u'\nhorizon = 1\ndefinitions = {{ k = 3, 'loop[i]' = 'loop[i]', "
      "'endless[i]' = 'endless[i+1]', 'table' = [[1, 2], [3, 4]] }}\n[time]\nstep = 0.001",
      rate, cost);
}

TEST_CASE("operators bind as they do in mathematics") {
  const auto [text, expected] = GENERATE(table<std::string, double>({{"-2^2", -4},
                                                                     {"2^3^2", 512},
                                                                     {"2^-1*4", 2},
                                                                     {"8/4/2", 1},
                                                                     {"1 - 2 - 3", -4},
                                                                     {"2*-k", -6},
                                                                     {"1 < 2 && 2 >= 3 || k != 4", 1},
                                                                     {"mod(-1, k) + mod(49, 49)", 2},
                                                                     {"clamp(7, 0, k) + floor(1.5)", 4},
                                                                     {"sum(i = 1:2, sum(j = i:2, table[i, j]))", 7},
                                                                     {"sum(i = 1:0, i) + cos(pi)", -1}}));
  const Plan plan = plan_of(with_rate(text));
  Scratch scratch;
  const Block dx = scratch.take(3);
  plan.system().problem().velocity(0, scratch.zeros(3), scratch.zeros(1), dx);
  CAPTURE(text);
  CHECK(dx[0][0] == expected);
}

TEST_CASE("a mistake in a formula is shown at its character") {
  CHECK(refusal_of(with_rate("x + sni(x)")) ==
        "test.toml:3:19: there is no function 'sni'. Did you mean 'sin'?\n    x + sni(x)\n        ^");
  const auto [rate, expected] = GENERATE(table<std::string, std::string>({
      {"2x", "3:16: an operator is missing"},
      {"(x + 1", "3:21: ')' is missing"},
      {"x +", "3:18: the formula ends too early"},
      {"x + kk", "3:19: 'kk' is no state, control, parameter or definition. Did you mean 'k'?"},
      {"y[3]", "3:15: there is no y[3]: its index runs from 1 to 2"},
      {"y[x]", "3:17: an index or a count cannot depend on"},
      {"y[k/2]", "3:18: this comes to 1.5"},
      {"y(1)", "Write an index in [ ]"},
      {"min(x)", "min takes 2 arguments, not 1"},
      {"x + 1/(k - 3)", "3:20: this comes to inf"},
      {"loop[1]", "loop[1] is defined by itself"},
      {"endless[1]", "without end"},
      {"table[3, 1]", "nothing defines table[3, 1]"},
      {"sum(i = 1:100000000, i*x)", "exceed 500000 operations"},
      {std::string(5000, '(') + "x", "nested too deeply"},
  }));
  CHECK_THAT(refusal_of(with_rate(rate)), Contains(expected));
}

TEST_CASE("formulas are affine and quadratic only if they read f + g u and c + u'Ru") {
  const auto is_special = [](const std::string& rate, const std::string& cost) {
    return plan_of(with_rate(rate, cost)).system().is_affine_quadratic();
  };
  CHECK(is_special("sin(x)*u", "abs(x) + (2 + t)*u^2"));
  CHECK(!is_special("x + sin(u)", "x^2 + u^2"));
  CHECK(!is_special("u", GENERATE(as<std::string>(), "x^2 + abs(u)", "(u - 1)^2", "(1 + x^2)*u^2", "x*u + u^2")));
}

TEST_CASE("a state without a rate, and a rate without a state, are refused") {
  const std::string start =
      "problem = { plugin = 'formula', states = ['p', 'q'], controls = 'u', horizon = 1, running_cost = 'u^2', "
      "dynamics = ";
  CHECK_THAT(refusal_of(start + "{ p = 'u' } }"), Contains("no rate for q"));
  CHECK_THAT(refusal_of(start + "{ p = 'u', q = 0, r = 1 } }"), Contains("'r' is no state"));
}

TEST_CASE("a saved controller needs neither the experiment nor its matrix files") {
  const Sandbox sandbox;
  const std::string problem =
      GENERATE(true, false) ? read_bytes(data_path("formula-every-feature.toml"), 1U << 20U)
                            : fmt::format("[problem]\nplugin = 'linear'\nA = '{}'\nB = [0, 0, 1]\nbounds = [-inf, 0.1]",
                                          sandbox.write("a.csv", "0;1;0\n0;0;1\n-1,5;0;0").string());
  const Plan plan = plan_of(problem + "\n[controller.lqr]\nplugin = 'lqr'");
  const Results results = train_controllers(plan);
  fs::remove(sandbox / "a.csv");
  const SavedController saved =
      read_controller(sandbox.write("c.npz", encode_controller(plan, results, "lqr")), test_environment());
  const Vector x{{-0.5, 0.2, 0.1}};
  CHECK(answer_at(*saved.controller, saved.plan.system(), 0.3, x).control ==
        answer_at(*results.controllers[0].controller, plan.system(), 0.3, x).control);
}

}  // namespace
}  // namespace bellman::testing
