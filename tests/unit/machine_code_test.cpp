#include <fmt/format.h>

#include "bellman/approximation/float_product.hpp"
#include "bellman/base/single_state.hpp"
#include "bellman/model/rollout.hpp"
#include "bellman/optimise/riccati_sweep.hpp"
#include "model/probes.hpp"
#include "support.hpp"

namespace bellman::testing {
namespace {

/// Many values that all wait for the last sums, and so overflow the registers.
std::string tangled_problem(Random random) {
  constexpr std::array kForms{"{0} + {1}",
                              "{0} - 0.7*{1}*{2}",
                              "{0}*{1}",
                              "{0}*{0} - {0}",
                              "{0}/(2 + {1}^2)",
                              "sin(40*{0})",
                              "cos({0} + t)",
                              "tan(0.3*tanh({0}))",
                              "exp(-{0}^2)",
                              "min({0}, {1})",
                              "max({0}, -0.2)",
                              "abs({0})",
                              "sign({0})*{1}",
                              "floor(3*{0})/3",
                              "atan2({0}, 2 + {1})",
                              "sqrt(1 + {0}^2) - 1",
                              "select({0} < {1}, {2}, 0.5)",
                              "({0} <= {1}) - ({1} == {2})",
                              "select({0}, {1}, {2})",
                              "-2*{0}*{1} - 3*{2}*{2}/4"};
  std::vector<std::string> names{"a", "b", "c", "u"};
  std::string text =
      "time.step = 1e-4\ntime.substeps = 1\ncontroller.none = 'no-control'\n[problem]\nplugin = 'formula'\n"
      "states = ['a', 'b', 'c']\ncontrols = 'u'\nhorizon = 1e-3\nreference = 0\nperiods = { a = 0, b = 0, c = 0 }\n"
      "bounds = [-1, 1]\nrunning_cost = 'a^2 + u^2'\n";
  std::array<std::string, 3> rates{"0", "0", "0"};
  for (int n = 0; n < 120; ++n) {
    const auto any_name = [&] { return names[random.integer(0, static_cast<int>(names.size()) - 1)]; };
    const std::array operands{any_name(), any_name(), any_name()};
    text += fmt::format("definitions.w{} = 'clamp({}, -1, 1)'\n", n,
                        fmt::format(fmt::runtime(kForms[n % kForms.size()]), operands[0], operands[1], operands[2]));
    names.push_back(fmt::format("w{}", n));
    rates[n % 3] += fmt::format(" + w{}*{}", n, any_name());
  }
  return text + fmt::format("dynamics = {{ a = '{}', b = '{}', c = '{}' }}", rates[0], rates[1], rates[2]);
}

TEST_CASE("machine code computes what the interpreter does, and lets a NaN through") {
  const int seed = GENERATE(1, 2, 3);
  const auto outputs_on = [&](const std::string& level) {
    const Plan plan = plan_of(tangled_problem(Random(seed)), test_environment(level));
    Random random(seed);
    Scratch scratch;
    const Block point = conformance::random_block(7, random, scratch);
    std::vector<Lanes> outputs(7, 0.0);
    const Problem& problem = plan.system().problem();
    problem.velocity(0.3, point.slice(0, 3), point.slice(3, 1), {outputs.data(), 3});
    problem.velocity_adjoint(0.3, point.slice(0, 3), point.slice(3, 1), point.slice(4, 3), {&outputs[3], 3},
                             {&outputs[6], 1});
    point[0][5] = kNan;
    const Block rates = scratch.take(3);
    problem.velocity(0.3, point.slice(0, 3), point.slice(3, 1), rates);
    for (int lane = 0; lane < kLanes; ++lane) CHECK(is_finite(rates)[lane] == (lane != 5));
    return outputs;
  };
  const std::vector<Lanes> interpreted = outputs_on(cpu_levels().back());
  for (const std::string& level : cpu_levels()) {
    CAPTURE(seed, level);
    CHECK(conformance::agree({outputs_on(level).data(), 7}, {interpreted.data(), 7}, 1e-8));
  }
}

TEST_CASE("a fused step has the cost, the gradient and the Gauss-Newton law of its parts") {
  const std::string kind = GENERATE(
      "dynamics = { x = 'v', v = 'sin(x + t) + a*cos(x) - b' }\nhorizon = 1\ndiscount_rate = 0.4",
      "dynamics = { x = 'v + b^2', v = 'exp(-x^2) + a' }\nhorizon = 1\nconstraints = ['x + a <= "
      "0.2']\n[time]\nsubsteps = 3",
      "update = { x = 'x + 0.2*v*cos(b)', v = '0.9*v + a' }\nsteps = 6\nconstraints = ['a - previous(a) <= 0.01']");
  Environment environment = test_environment(GENERATE(from_range(cpu_levels())));
  const bool has_step = kind.starts_with("dynamics");
  const Plan plan = plan_of(
      fmt::format(
          "controller.none = 'no-control'\n[problem]\nplugin = 'formula'\nstates = ['x', 'v']\ncontrols = ['a', 'b']\n"
          "running_cost = 'x^2 + x*v + v^4 + v^2 + (1 + t)*a^2 + b^2'\nterminal_cost = 'x^2'\n{}\n{}{}",
          kind, has_step && !kind.ends_with("3") ? "[time]\n" : "", has_step ? "step = 0.125" : ""),
      environment);
  const auto fused = plan.system().with_fixed_penalty(10, 0);
  const System parts(*fused, std::shared_ptr<const Flow>(fused, &fused->flow()));
  CHECK((fused->fused_step() == nullptr) == (environment.levels[0] == cpu_levels().back()));
  REQUIRE(parts.fused_step() == nullptr);

  const auto sweep_of = [](const System& system) {
    const int d = system.states();
    const int steps = system.time().steps;
    Random random(3);
    Scratch scratch;
    const Block controls = conformance::random_block(2 * steps, random, scratch);
    for (Lanes& u : controls) u *= 0.2;
    const Block states = scratch.take((steps + 1) * d);
    const Block last = states.slice(steps * d, d);
    last.assign(domain_states(system, kLanes).block(0));
    std::vector<Lanes> outputs{roll_out(system, 0, steps, last, [&](int k, ConstBlock x, Block u) {
      u.assign(controls.slice(2 * k, 2));
      states.slice(k * d, d).assign(x);
    })};
    const TerminalCost terminal(system.problem());
    const Shooting shooting(system, 0, steps, terminal);
    discrete::RiccatiSweep(shooting).run(states, controls, {}, 1e-6, scratch.take(d),
                                         [&](int /*n*/, const discrete::LocalLaw& law) {
                                           outputs.push_back(law.cost);
                                           for (const ConstBlock& part : {law.slope, law.costate, law.change, law.gain})
                                             outputs.insert(outputs.end(), part.begin(), part.end());
                                         });
    return outputs;
  };
  const std::vector<Lanes> whole = sweep_of(*fused);
  const auto size = static_cast<int>(whole.size());
  CAPTURE(kind, environment.levels[0]);
  CHECK(conformance::agree({whole.data(), size}, {sweep_of(parts).data(), size}, 1e-9));
}

TEST_CASE("the small product of floats is Eigen's, for any shape") {
  const int rows = GENERATE(1, 3, 8, 21, 64, 70);
  const int columns = GENERATE(1, 5, 13);
  const learning::Floats a = learning::Floats::Random(rows, 10);
  const learning::Floats b = learning::Floats::Random(columns, 9);
  learning::Floats c = learning::Floats::Zero(rows, columns + 1);
  learning::multiply(a, 9, learning::transposed(b), columns, c);
  CHECK(c.leftCols(columns).isApprox(a.leftCols(9) * b.transpose(), 1e-5F));
  CHECK(c.col(columns).isZero(0));
}

TEST_CASE("paths gives one state the control that it gives it among others") {
  const Plan plan = plan_of(
      "problem.plugin = 'general'\ntime.step = 0.2\n"
      "controller.paths = { plugin = 'paths', max_rounds = 1, samples.count = 32, regressor.steps = 20 }",
      test_environment(GENERATE(from_range(cpu_levels()))));
  const auto controller = plan.find("paths")->method->make({});
  const Batch states = domain_states(plan.system(), kLanes);
  Scratch scratch;
  const Block together = scratch.take(plan.system().controls());
  const Block alone = scratch.take(together.size());
  controller->control_at(0.3, states.block(0), together);
  for (int lane = 0; lane < kLanes; ++lane) {
    controller->control_at(0.3, broadcast(lane_of(states.block(0), lane), scratch), alone);
    CHECK(lane_of(alone) == lane_of(together, lane));
  }
}

}  // namespace
}  // namespace bellman::testing
