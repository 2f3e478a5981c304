#include <fmt/format.h>

#include "formats/toml.hpp"
#include "support.hpp"

namespace bellman::testing {
namespace {

std::vector<std::string> bundled(Kind kind) { return PluginLibrary().names(kind); }

/// The options that a plugin cannot do without are in tests/data/required-options.toml.
std::string table_for(const std::string& name) {
  const Tree all = read_toml(data_path("required-options.toml"));
  Tree table = all.find(name) != nullptr ? *all.find(name) : Tree::table();
  table.set("plugin", name);
  return to_toml_value(table);
}

std::string method_findings(const std::string& controller, const std::string& level,
                            const std::string& problem = "{ plugin = 'every-feature', limit = 0.7 }") {
  const Plan plan = plan_of(fmt::format("problem = {}\ntime.step = 0.025\ncontroller.own = {}", problem, controller),
                            test_environment(level));
  return messages_of(conformance::check_methods(plan));
}

TEST_CASE("every problem conforms, on every instruction level") {
  const std::string level = GENERATE(from_range(cpu_levels()));
  std::vector<std::string> names = bundled(Kind::problem);
  names.insert(names.end(), {"every-feature", "faulty", "general", "growth", "walled", "black-box", "heat-by-hand",
                             "flock-by-hand"});
  for (const std::string& name : names) {
    CAPTURE(level, name);
    const Plan plan = plan_of("problem = " + table_for(name), test_environment(level));
    CHECK_THAT(messages_of(conformance::check_model(plan)), Equals(""));
  }
}

TEST_CASE("every ansatz conforms with each regressor that fits it, on every instruction level") {
  const std::string level = GENERATE(from_range(cpu_levels()));
  const PluginLibrary library;
  for (const std::string& ansatz : bundled(Kind::ansatz)) {
    int pairs = 0;
    for (const std::string& regressor : bundled(Kind::regressor)) {
      if (std::ranges::count(library.create<Ansatz>(ansatz)->views(), library.create<Regressor>(regressor)->needs()) ==
          0)
        continue;
      ++pairs;
      CAPTURE(level, ansatz, regressor);
      CHECK_THAT(method_findings(fmt::format("{{ samples.count = 300, ansatz = {}, regressor = {} }}",
                                             table_for(ansatz), table_for(regressor)),
                                 level),
                 Equals(""));
    }
    CHECK(pairs > 0);
  }
}

TEST_CASE("every solver conforms, on every instruction level") {
  const std::string level = GENERATE(from_range(cpu_levels()));
  for (const std::string& solver : bundled(Kind::solver)) {
    CAPTURE(level, solver);
    const std::string controller =
        fmt::format("{{ samples.count = 300, ansatz = {{ degree = 4, rank = 4 }}, solver = {} }}\n{}",
                    table_for(solver), solver == "one-step" ? "time.value_step = 0.025" : "");
    CHECK_THAT(method_findings(controller, level), Equals(""));
  }
}

TEST_CASE("every ansatz learns from every solver") {
  std::string controllers = "optimum = { plugin = 'optimum', starts = 1 }\nlqr = 'lqr'\n";
  std::vector<std::string> names;
  for (const std::string& ansatz : bundled(Kind::ansatz)) {
    for (const std::string& solver : bundled(Kind::solver)) {
      controllers +=
          fmt::format("{} = {{ samples.count = 300, ansatz = {}, solver = {} }}\n",
                      names.emplace_back(fmt::format("{}-{}", ansatz, solver)), table_for(ansatz), table_for(solver));
    }
  }
  const Results results = run_plan(plan_of(
      "time = { step = 0.1, value_step = 0.1 }\ntest.a = { plugin = 'uniform', count = 16, scale = 0.8 }\n"
      "problem = { plugin = 'formula', states = ['x', 'v'], controls = 'u', horizon = 0.8, domain = [-1.5, 1.5], "
      "dynamics = { x = 'v', v = 'u - x^3' }, running_cost = 'x^2 + v^2 + x^4 + u^2/2' }\n[controller]\n" +
      controllers));
  for (const std::string& name : names) {
    CAPTURE(name);
    CHECK(results.tests[0].score(name).succeeded == 16);
    CHECK(results.tests[0].score(name).mean_gap < results.tests[0].score("lqr").mean_gap / 2);
  }
}

TEST_CASE("every controller conforms, on every instruction level") {
  const std::string level = GENERATE(from_range(cpu_levels()));
  for (const std::string& name : bundled(Kind::controller)) {
    CAPTURE(level, name);
    const bool expands_at_rest = name == "sdre" || name == "taylor";  // they refuse the usual problem
    CHECK_THAT(expands_at_rest ? method_findings(table_for(name), level, "{ plugin = 'van-der-pol', horizon = 1 }")
                               : method_findings(table_for(name), level),
               Equals(""));
  }
}

TEST_CASE("every sampler conforms") {
  for (const std::string& name : bundled(Kind::sampler)) {
    CAPTURE(name);
    const Plan plan = plan_of("problem.plugin = 'heat-reaction'\ntest.own = " + table_for(name));
    CHECK_THAT(messages_of(conformance::check_sampler(*plan.tests[0].sampler, plan.system())), Equals(""));
  }
}

TEST_CASE("every estimator conforms") {
  for (const std::string& name : bundled(Kind::estimator)) {
    CAPTURE(name);
    const Plan plan =
        plan_of("problem = { plugin = 'van-der-pol', output_noise = 0.01 }\ncontroller.lqr = 'lqr'\nestimator = " +
                table_for(name));
    CHECK_THAT(messages_of(conformance::check_methods(plan)), Equals(""));
  }
}

TEST_CASE("the method checks find a regressor that learns nothing") {
  CHECK_THAT(method_findings("{ regressor = 'breaking' }", ""), Contains("does not come closer"));
}

}  // namespace
}  // namespace bellman::testing
