#include <fmt/format.h>

#include "formats/bytes.hpp"
#include "formats/json.hpp"
#include "formats/npy.hpp"
#include "formats/text_table.hpp"
#include "support.hpp"

namespace bellman::testing {
namespace {

std::string small() { return fmt::format("'{}'", source_path("experiments/small.toml").string()); }

std::string line_of(const std::string& text, int number) {
  std::size_t start = 0;
  while (number-- > 0) start = text.find('\n', start) + 1;
  return text.substr(start, text.find('\n', start) - start);
}

TEST_CASE("run, simulate and evaluate agree with each other") {
  const Sandbox sandbox;
  const fs::path states = sandbox.write("states.csv", "1,0.5,-0.5,0.2\n0,0,0,0\n50,50,50,50\n");
  const auto run = sandbox.bellman(fmt::format(
      "run {} --out out --threads 2 --set 'test={{own={{plugin=\"file\",path=\"{}\"}}}}'", small(), states.string()));
  REQUIRE(run.status == 0);
  CHECK_THAT(run.out, Contains("mean gap") && Contains("2/3") && Contains("1 blow-up"));
  CHECK_THAT(run.err, Contains("tt: step") && Contains("residual") && Contains("left") && !Contains("\r"));

  const Tree summary = parse_json(sandbox.read("out/summary.json"), {});
  const Tree& score = *summary.find("tests")->find("own")->find("tt");
  CHECK(summary.find("format")->integer == 1);
  CHECK(summary.find("controllers")->find("tt")->find("status")->text == "ok");
  CHECK(score.find("count")->integer == 3);
  CHECK(score.find("succeeded")->integer == 2);

  const auto simulated = sandbox.bellman("simulate out/controllers/tt.npz --states states.csv --controls u.npy");
  REQUIRE(simulated.status == 0);
  const std::string first = line_of(simulated.out, 1);
  CHECK(line_of(simulated.out, 0) == "cost,predicted,status");
  CHECK_THAT(sandbox.read("out/tests/own.csv"), Contains("\n0,tt," + first.substr(0, first.rfind(','))));
  CHECK_THAT(line_of(simulated.out, 3), StartsWith("inf,") && EndsWith(",blow-up"));
  const Array controls = decode_npy(sandbox.read("u.npy"));
  CHECK(controls.shape == std::vector<std::int64_t>{3, 300, 1});

  const auto evaluated = sandbox.bellman("evaluate out/controllers/tt.npz --states states.csv");
  CHECK(line_of(evaluated.out, 0) == "value,u1,dv_dx1,dv_dx2,dv_dx3,dv_dx4");
  CHECK(parse_table(evaluated.out, "").numbers.data[1] == controls.data[0]);
  const auto at_horizon = sandbox.bellman("evaluate out/controllers/optimum.npz --states states.csv --time 0.3");
  CHECK(parse_table(at_horizon.out, "").numbers.data[0] == Approx((1 + 0.5 + 0.5 + 0.04) / 3));
  CHECK(sandbox.bellman("evaluate out/controllers/tt.npz --states states.csv --time 0.31").status == 2);

  CHECK(sandbox.bellman("simulate out/controllers/lqr.npz --states states.csv --controls u.npy").status == 0);
  CHECK(sandbox.bellman("simulate out/controllers/lqr.npz --states states.csv --controls states.csv").status == 2);
  CHECK_THAT(sandbox.read("states.csv"), StartsWith("1,0.5"));
}

TEST_CASE("run replaces its own files, and no others") {
  const Sandbox sandbox;
  sandbox.write("theirs/summary.json", "mine");
  const auto refused = sandbox.bellman("run " + small() + " --only lqr --out theirs");
  CHECK(refused.status == 2);
  CHECK_THAT(refused.err, Contains("did not write this file"));
  CHECK(sandbox.read("theirs/summary.json") == "mine");
  CHECK(sandbox.bellman("run --only lqr " + small()).status == 0);
  CHECK(sandbox.bellman("run --only lqr " + small()).status == 0);
  CHECK(fs::exists(sandbox / "results/small/controllers/lqr.npz"));
  CHECK(!fs::exists(sandbox / "results/small/controllers/tt.npz"));
}

TEST_CASE("a failed controller gives status 1, and the others their results") {
  const Sandbox sandbox;
  const auto run = sandbox.bellman(fmt::format("run {} --out out --plugins '{}' --set controller.tt.regressor=breaking",
                                               small(), BELLMAN_TEST_PLUGINS));
  CHECK(run.status == 1);
  CHECK_THAT(run.out, Contains("tt failed: the regressor 'breaking'"));
  CHECK(parse_json(sandbox.read("out/summary.json"), {}).find("controllers")->find("tt")->find("status")->text ==
        "failed");
  sandbox.write("x.csv", "1 1 1 1");
  CHECK_THAT(sandbox.bellman("simulate out/controllers/optimum.npz --states x.csv").out, Contains(",ok"));
}

TEST_CASE("bad input gives status 2, and writes nothing") {
  const Sandbox sandbox;
  const std::string arguments = GENERATE(as<std::string>(), "", "rnu", "run", "run absent.toml", "run .",
                                         "plugins nothing", "run " + small() + " --threads 0",
                                         "run " + small() + " --set seed=-1", "simulate " + small() + " --states x");
  CAPTURE(arguments);
  const auto exit = sandbox.bellman(arguments);
  CHECK(exit.status == 2);
  CHECK(exit.out.empty());
  CHECK(!exit.err.empty());
  CHECK(!fs::exists(sandbox / "results"));
}

TEST_CASE("check prints an experiment that it accepts again") {
  const Sandbox sandbox;
  const auto first = sandbox.bellman("check " + small());
  REQUIRE(first.status == 0);
  sandbox.write("again.toml", first.out);
  CHECK(sandbox.bellman("check again.toml").out == first.out);
}

TEST_CASE("plugins lists and describes, and the reference page is up to date") {
  const Sandbox sandbox;
  CHECK_THAT(sandbox.bellman("plugins").out, Contains("tensor-train") && Contains("heat-reaction"));
  CHECK_THAT(sandbox.bellman("plugins als").out, Contains("gradient_weight = 1.0"));
  INFO("./bellman plugins --markdown > docs/plugins.md");
  CHECK(sandbox.bellman("plugins --markdown").out == read_bytes(source_path("docs/plugins.md"), 1U << 20U));
}

}  // namespace
}  // namespace bellman::testing
