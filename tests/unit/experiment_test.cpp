#include "experiment/overrides.hpp"
#include "formats/bytes.hpp"
#include "formats/toml.hpp"
#include "support.hpp"

namespace bellman::testing {
namespace {

std::string heat_with(const std::string& rest) { return "[problem]\nplugin = 'heat-reaction'\n" + rest; }

TEST_CASE("bad input is refused with its place, cause and fix") {
  const auto [rest, expected] = GENERATE(table<std::string, std::string>({
      {"dimenson = 8", "test.toml:3:1: heat-reaction has no option 'dimenson'. Did you mean 'dimension'?"},
      {"[controler.a]", "test.toml:3:2: an experiment has no key 'controler'. Did you mean 'controller'?"},
      {"[controller.a]\nansatz = { rnak = 3 }", "4:12: tensor-train has no option 'rnak'. Did you mean 'rank'?"},
      {"[controller.a]\nansazt = {}", "4:1: recursion has no option 'ansazt'. Did you mean 'ansatz'?"},
      {"[controller.a]\nplugin = 'lgr'", "4:10: there is no controller plugin 'lgr'. Did you mean 'lqr'?"},
      {"[controller.a]\nplugin = 'als'",
       "4:10: 'als' is a plugin of the kind regressor, and this place takes the kind controller"},
      {"[controller.a]\nplugin = 'wrong-abi'", "it has ABI version 7, and this Bellman has 6. Build it again."},
      {"[controller.a]\nplugin = '../lqr'", "there is no controller plugin '../lqr'"},
      {"[controller.'../a']", "'../a' cannot name a controller"},
      {"[controller]\nplugin = 'lqr'", "Head it [controller.NAME]"},
      {"dimension = 8.0", "3:13: dimension cannot be the number 8.0. It must be an integer from 2 to 2048."},
      {"dimension = true", "3:13: dimension cannot be true"},
      {"dimension = 1", "3:13: dimension cannot be the number 1"},
      {"horizon = nan", "3:11: horizon cannot be the number nan. It must be a number above 0, or inf."},
      {"horizon = '1'", "horizon cannot be the text \"1\""},
      {"actuator = [0.4, -0.4]", "3:12: actuator must be an interval"},
      {"[time]\nstep = 0.0007", "4:8: the horizon 0.3 is no multiple of step = 0.0007"},
      {"[time]\nstep = 0.001\nvalue_step = 0.0125", "5:14: value_step = 0.0125 is no multiple of step = 0.001"},
      {"[time]\nstep = 0.001\nvalue_step = 0.04", "5:14: the horizon 0.3 is no multiple of value_step = 0.04"},
      {"[time]\nstep = 1e-12", "the limit is 1000000"},
      {"dimension = 64\n[time]\nsubsteps = 1\nstep = 0.001",
       "5:12: steps of 0.001 are unstable for rk4 here (the limit is 0.000702)"},
      {"[controller.a]\nregressor = 'least-squares'", "4:13: least-squares needs an ansatz that is linear"},
      {"[controller.a]\nregressor = 'least-squares'", "full-polynomial with least-squares"},
      {"[controller.a]\nansatz = { plugin = 'full-polynomial', degree = 3 }",
       "4:49: fitting a full polynomial of 1.84467e+19 terms"},
      {"[controller.a]\nansatz.coordinates = 'cosin'", "Did you mean 'cosine'?"},
      {"[controller.a]\nplugin = 'optimum'\nstart = 'b'", "5:9: there is no controller 'b'"},
      {"[controller.a]\nplugin = 'optimum'\nstart = 'a'", "5:9: controllers build on each other in a circle: a -> a"},
      {"[test.a]\nplugin = 'file'", "file needs the option 'path'"},
      {"[test.a]\nplugin = 'file'\npath = 'absent.csv'", "5:8: there is no file"},
      {"dimension = ", "test.toml:3:13: this is not valid TOML"},
  }));
  CHECK_THAT(refusal_of(heat_with(rest)), Contains(expected));
}

TEST_CASE("a key of a hundred thousand parts is refused, and dots in text are not") {
  std::string key = "a";
  for (int i = 0; i < 100000; ++i) key += ".a";
  CHECK_THAT(refusal_of(key + " = 1"), Contains("more than 32 parts"));
  CHECK(refusal_of("title = '" + key + "' # " + key + "\n" + heat_with("")) == "accepted");
}

TEST_CASE("a library that is cut short is refused") {
  const Sandbox sandbox;
  sandbox.write("lqr.so", read_bytes(PluginLibrary().file_of("lqr"), 1U << 30U).substr(0, 9000));
  CHECK_THROWS_WITH(PluginLibrary({sandbox / ""}).entry("lqr"), Contains("cut short"));
}

TEST_CASE("controllers and tests keep the file's order") {
  const Plan plan =
      plan_of(heat_with("[controller.z]\nplugin = 'optimum'\nstart = 'a'\n[test.y]\n[controller.a]\n[test.b]"));
  CHECK(plan.controller_names() == std::vector<std::string>{"z", "a"});
  CHECK(plan.tests[0].name == "y");
  CHECK(plan.training_order({"z"})[0]->name == "a");
}

TEST_CASE("the resolved experiment resolves to itself") {
  const std::string once = to_toml(plan_of("title = \"a \\\"b\\\"\\n\"\n" + heat_with("failure_cost = inf")).resolved);
  CHECK_THAT(once, Contains("[controller.tt]") && Contains("dimension = 32") && Contains("failure_cost = inf"));
  CHECK(to_toml(plan_of(once).resolved) == once);
}

TEST_CASE("--set takes TOML or a bare word, and an error names the flag") {
  Tree document = parse_toml("[controller.tt]\nsolver = 'open-loop'", "");
  apply_override(document, "controller.tt.ansatz.rank=[2, 3]");
  apply_override(document, "controller.tt.solver.lookahead=2");
  apply_override(document, "title=two words");
  CHECK(to_toml_value(document) ==
        "{ controller = { tt = { solver = { plugin = \"open-loop\", lookahead = 2 }, "
        "ansatz = { rank = [2, 3] } } }, title = \"two words\" }");
  CHECK_THROWS_WITH(apply_override(document, "seed"), Contains("Write KEY=VALUE"));
  CHECK_THROWS_WITH(shipped_plan("heat", {"problem.dimension=x"}),
                    Contains("--set problem.dimension=x: dimension cannot be"));
}

TEST_CASE("--only keeps a controller and those that it builds on") {
  Plan plan = shipped_plan("heat");
  plan.keep_only({"optimum"});
  CHECK(plan.controller_names() == std::vector<std::string>{"tt", "optimum"});
  CHECK_THROWS_WITH(plan.keep_only({"optimun"}), Contains("Did you mean 'optimum'?"));
}

}  // namespace
}  // namespace bellman::testing
