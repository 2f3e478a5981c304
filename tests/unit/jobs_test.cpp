#include <fmt/format.h>

#include "formats/escape.hpp"
#include "study/summary.hpp"
#include "support.hpp"

namespace bellman::testing {
namespace {

constexpr const char* kQuickExperiment = R"(
problem = { plugin = 'heat-reaction', dimension = 3, horizon = 0.05 }
controller = { lqr = 'lqr', tt = { samples.count = 200 }, optimum = 'optimum' }
test.own = { plugin = 'uniform', count = 20 }
)";

TEST_CASE("quantiles and confidence intervals match numpy and Student's table") {
  Statistics values;
  for (const double value : {4.0, 1.0, kNan, 10.0, 2.0, 3.0}) values.add(value);
  CHECK(values.quantile(0.5) == 3);
  CHECK(values.quantile(0.95) == Approx(8.8));
  CHECK(values.standard_error() == Approx(std::sqrt(2.5)));
  CHECK(values.confidence_interval().high == Approx(4 + 2.776445 * std::sqrt(2.5)));
}

TEST_CASE("each average is over the states that it names") {
  TestResult test{"set", 3};
  test.optimum = "best";
  test.outcomes["best"] = {{1, 1, Status::ok}, {2, 2, Status::ok}, {4, 4, Status::ok}};
  test.outcomes["a"] = {{2, 1, Status::ok}, {3, 2, Status::ok}, {4, 4, Status::ok}};
  test.outcomes["b"] = {{3, 1, Status::ok}, {}, {6, 4, Status::ok}};
  CHECK(test.score("a").mean_cost == 3);
  CHECK(test.score("a").median_gap == 0.5);
  CHECK(test.score("best", true).mean_cost == 2.5);
  CHECK(test.differences("a", "b").cost.mean() == -1.5);
  CHECK(test.differences("a", "b").gap.mean() == -0.75);
}

TEST_CASE("a user's words carry no markup and no formula") {
  CHECK(escape::html("<b a='1'>&") == "&lt;b a=&#39;1&#39;&gt;&amp;");
  CHECK(escape::latex("\\x_1 50%\n") == "\\textbackslash{}x\\_1 50\\% ");
  CHECK(escape::markdown("a|*b*") == "a\\|\\*b\\*");
  CHECK(escape::csv("=A1,\"x\"") == "\"'=A1,\"\"x\"\"\"");
  CHECK(escape::csv("a-b") == "a-b");
  CHECK_THAT(refusal_of("problem.plugin = 'lorenz'\ncontroller.'../x' = 'lqr'"), Contains("cannot name a controller"));
}

TEST_CASE("report writes the same files again, from the saved results alone") {
  const Sandbox sandbox;
  sandbox.write("a.toml", kQuickExperiment);
  REQUIRE(sandbox.bellman("run a.toml --out out").status == 0);
  const std::string page = sandbox.read("out/report.html");
  const std::string table = sandbox.read("out/table.tex");
  for (const char* file : {"out/report.html", "out/table.tex", "out/controllers", "a.toml"})
    fs::remove_all(sandbox / file);
  REQUIRE(sandbox.bellman("report out").status == 0);
  CHECK((sandbox.read("out/report.html") == page));
  CHECK(sandbox.read("out/table.tex") == table);

  sandbox.write("out/tests/own.csv", "state\n0,lqr,x\n");
  CHECK_THAT(sandbox.bellman("report out").err, Contains("own.csv:2: this row is not as Bellman wrote it"));
  CHECK(sandbox.bellman("report nowhere").status == 2);
}

TEST_CASE("compare tests the controllers of two runs on the same states, and refuses another problem") {
  const Sandbox sandbox;
  sandbox.write("a.toml", kQuickExperiment);
  REQUIRE(sandbox.bellman("run a.toml --out a").status == 0);
  REQUIRE(sandbox.bellman("run a.toml --out b --set seed=2 --set time.value_step=0.01").status == 0);
  REQUIRE(sandbox.bellman("compare a b --out both").status == 0);
  const Tree first = read_summary(sandbox / "a");
  const Tree both = read_summary(sandbox / "both");
  CHECK(number_at(both, "tests.own.a-tt.mean_cost") == number_at(first, "tests.own.tt.mean_cost"));
  CHECK(number_at(both, "tests.own.b-lqr.mean_cost") == number_at(first, "tests.own.lqr.mean_cost"));
  CHECK(number_at(both, "controllers.a-tt.train_seconds") == number_at(first, "controllers.tt.train_seconds"));
  CHECK(number_at(both, "tests.own.b-tt.mean_gap") > 0);
  CHECK(number_at(both, "controllers.a-tt.total_train_seconds") == number_at(first, "controllers.tt.train_seconds"));
  CHECK(number_at(first, "controllers.optimum.total_train_seconds") > number_at(first, "controllers.tt.train_seconds"));

  sandbox.write("x.csv", "1,1,1\n0,1,0\n");
  CHECK_THAT(sandbox.bellman("compare a/controllers/tt.npz b/controllers/lqr.npz --states x.csv").out, Contains("2/2"));
  CHECK_THAT(sandbox.bellman("compare a b --out a").err, Contains("holds the results of a run"));
  REQUIRE(sandbox.bellman("run a.toml --out c --set problem.diffusion=2").status == 0);
  const auto refused = sandbox.bellman("compare a c");
  CHECK(refused.status == 2);
  CHECK_THAT(refused.err, Contains("problem.diffusion is 2.0 here, and 1.0 in a/"));
}

TEST_CASE("a sweep goes on past a point that fails, and does not repeat the points that it has") {
  const Sandbox sandbox;
  sandbox.write("a.toml",
                fmt::format("{}[sweep]\ncontroller.tt.ansatz.rank = [2, 99, 3]\nseeds = 2", kQuickExperiment));
  const auto first = sandbox.bellman("run a.toml --out out");
  CHECK(first.status == 1);
  CHECK_THAT(first.out, Contains("Points that failed") && Contains("a.toml:6:33: rank cannot be the number 99"));
  const Tree summary = read_summary(sandbox / "out");
  const std::vector<Tree>& points = summary.find("sweep")->find("points")->items;
  REQUIRE(points.size() == 6);
  const Tree& group = summary.find("sweep")->find("groups")->items[1];
  const auto gap_at = [&](int point) { return number_at(points[point].find("scores")->items[1], "mean_gap"); };
  CHECK(gap_at(0) != gap_at(1));
  CHECK(number_at(group, "mean_gap.mean") == Approx((gap_at(0) + gap_at(1)) / 2));

  fs::remove(sandbox / "out" / points[5].find("folder")->text / "summary.json");
  CHECK_THAT(sandbox.bellman("run a.toml --out out").err, Contains("3 of 6 points were there"));
  CHECK_THAT(sandbox.bellman("run a.toml --out out --set test.own.count=9").err, !Contains("were there"));
  CHECK(sandbox.bellman("report out").status == 0);

  const auto slip = sandbox.bellman("run a.toml --out other --set 'sweep.problem.dimenson=[3]'");
  CHECK(slip.status == 2);
  CHECK_THAT(slip.err, Contains("Did you mean 'dimension'?"));
  CHECK(!fs::exists(sandbox / "other"));
}

}  // namespace
}  // namespace bellman::testing
