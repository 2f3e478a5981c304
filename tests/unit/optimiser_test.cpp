#include <fmt/format.h>

#include "bellman/base/single_state.hpp"
#include "bellman/model/box_quadratic.hpp"
#include "bellman/model/greedy.hpp"
#include "formats/bytes.hpp"
#include "support.hpp"

namespace bellman::testing {
namespace {

TEST_CASE("the active-set method agrees with Gauss-Seidel on random boxes") {
  Random random(5);
  for (int trial = 0; trial < 50; ++trial) {
    const int m = 1 + trial % 5;
    const Matrix root = Matrix::NullaryExpr(m, m + 1, [&] { return random.normal(); });
    const Matrix hessian = root * root.transpose();
    std::vector<Interval> box(m);
    Scratch scratch;
    const Block low = scratch.take(m);
    const Block high = scratch.take(m);
    for (int j = 0; j < m; ++j) {
      low[j] = box[j].low = -std::max(0.0, random.uniform(-0.3, 1));
      high[j] = box[j].high = j == 2 ? kInfinity : std::max(0.0, random.uniform(-0.3, 1));
    }
    const Block gradient = conformance::random_block(m, random, scratch);
    const Block found = scratch.take(m);
    const Block expected = scratch.zeros(m);
    CHECK(!any(!discrete::BoxQuadratic(m, scratch)
                    .minimise(broadcast(hessian.reshaped(), scratch), gradient, low, high, found)));
    discrete::minimise_in_box(hessian / 2, gradient, box, expected);
    CHECK(conformance::agree(found, expected, 1e-8));
  }
}

TEST_CASE("the forward Jacobian of formulas is the one that the adjoint gives") {
  const Plan plan = plan_of(read_bytes(data_path("formula-general.toml"), 9999),
                            test_environment(GENERATE(from_range(cpu_levels()))));
  const Flow& flow = plan.system().flow();
  Scratch scratch;
  Random random(1);
  const Block x = conformance::random_block(2, random, scratch);
  const Block u = conformance::random_block(2, random, scratch);
  const Block record = scratch.take(flow.record_size());
  const Block forwards = scratch.take(8);
  const Block backwards = scratch.take(8);
  flow.step(0.3, x, u, scratch.take(2), record);
  flow.step_jacobian(0.3, x, u, record, forwards);
  flow.Flow::step_jacobian(0.3, x, u, record, backwards);
  CHECK(conformance::agree(forwards, backwards, 1e-13));
}

TEST_CASE("every optimiser conforms, on every instruction level") {
  const std::string level = GENERATE(from_range(cpu_levels()));
  for (const std::string& name : PluginLibrary().names(Kind::optimiser)) {
    for (const char* problem : {"'general'", "{ plugin = 'every-feature', limit = 0.7 }"}) {
      CAPTURE(level, name, problem);
      const Plan plan = plan_of(
          fmt::format("problem = {}\ntime.step = 0.1\ncontroller.a = {{ plugin = 'optimum', optimiser = '{}' }}",
                      problem, name),
          test_environment(level));
      CHECK_THAT(messages_of(conformance::check_methods(plan)), Equals(""));
    }
  }
}

TEST_CASE("the optimiser check finds one that only says that it has converged") {
  struct Idle final : PathOptimiser {
    OptimalControls improve(const Shooting& shooting, const OptimiserSettings& /*settings*/, ConstBlock x,
                            Block controls, Block costate) const override {
      Scratch scratch;
      return {shooting.evaluate(x, controls, scratch.take(controls.size()), costate), !Mask{}};
    }
  };
  const Plan plan = plan_of("problem.plugin = 'general'\ntime.step = 0.1");
  const Batch states = conformance::first_states(*plan.tests[0].sampler, plan.system(), kLanes);
  CHECK_THAT(messages_of(conformance::check_optimiser(Idle(), plan.system(), states.block(0))),
             Contains("still much to gain"));
}

TEST_CASE("ilqr reaches the same optimum in a few iterations, whatever the units") {
  const auto mean_cost = [](double cost, double length, double force, double time, double origin) {
    const Score score =
        run_plan(plan_of(fmt::format(R"(
[problem]
plugin = 'formula'
states = ['x', 'v']
controls = 'u'
horizon = {3}
domain = [[{5}, {6}], [-1, 1]]
bounds = [-{2}, {2}]
definitions = {{ a = '(x - {4})/{1}', f = '4*u/{2}' }}
dynamics = {{ x = '2*{1}*v/{3}', v = '2*(3*sin(a) + f + 0.05*f^2)/{3}' }}
running_cost = '{0}*(a^2 + 0.1*v^2 + 0.05*f^2 + 0.02*a*f)/{3}'
[time]
step = {7}
[controller]
optimum = {{ plugin = 'optimum', starts = 1, max_iterations = 12 }}
[test.a]
count = 16)",
                                     cost, length, force, time, origin, origin - length, origin + length, time / 50)))
            .tests[0]
            .score("optimum");
    CHECK(score.succeeded == 16);
    return score.mean_cost / cost;
  };
  const double plain = mean_cost(1, 1, 1, 1, 0);
  CHECK(mean_cost(1e7, 1e-4, 1e5, 3600, 0) == Approx(plain).epsilon(1e-7));
  CHECK(mean_cost(1e-7, 1e3, 1e-6, 1e-3, 3e5) == Approx(plain).epsilon(1e-7));
}

}  // namespace
}  // namespace bellman::testing
