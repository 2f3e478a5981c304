#include <numbers>

#include "support.hpp"

namespace bellman::testing {
namespace {

TEST_CASE("a linear-quadratic problem with noise matches its closed form, trace term included") {
  // For dx = u dt + s dW with the cost x^2 + u^2:  v = tanh(T - t) x^2 + s^2 ln cosh(T - t),  in each state.
  const std::string problem = GENERATE(
      "plugin = 'linear', A = [[0, 0], [0, 0]], B = [[1, 0], [0, 1]], S = [[0.6, 0.8], [0, 0.5]]",
      "plugin = 'formula', states = ['x[2]'], controls = ['u[2]'], dynamics = { 'x[i]' = 'u[i]' }, horizon = 1, "
      "running_cost = 'x[1]^2 + x[2]^2 + u[1]^2 + u[2]^2', diffusion = { 'x[1]' = 1, 'x[2]' = '1/2' }");
  const std::string targets = GENERATE("values", "gradients");
  const Plan plan = plan_of(fmt::format(R"(
    problem = {{ {} }}
    time = {{ step = 0.005, value_step = 0.02 }}
    test.origin = {{ plugin = 'constant', from = 0, to = 0, count = 2000 }}
    controller.lqr = 'lqr'
    controller.tt = {{ samples.count = 400, ansatz = {{ degree = 2, rank = 3 }}, solver.targets = '{}' }})",
                                        problem, targets));
  const Results results = run_plan(plan);
  const double trace_term = 1.25 * std::log(std::cosh(1.0));
  for (const char* name : {"lqr", "tt"}) {
    CAPTURE(problem, targets, name);
    const auto value = [&](const Vector& x) {
      return answer_at(*results.find(name)->controller, plan.system(), 0, x).value;
    };
    CHECK(value(Vector{{0, 0}}) == Approx(trace_term).epsilon(5e-3));
    CHECK(value(Vector{{1, -0.5}}) == Approx(1.25 * std::tanh(1.0) + trace_term).epsilon(5e-3));
    const Score score = results.tests[0].score(name);
    CHECK(score.mean_cost == Approx(trace_term).margin(4 * score.standard_error));
    CHECK(score.standard_error < 0.03 * trace_term);
  }
}

TEST_CASE("noise that grows with the state changes the feedback, as its Riccati equation says") {
  // For dx = u dt + x dW,  -p' = 1 + p - p^2  has the golden ratio as its fixed point, where no noise gives 1.
  const Plan plan = plan_of(R"(
    time = { step = 0.002, value_step = 0.02 }
    controller.aware = { samples.count = 400, ansatz.degree = 2, solver.path_pairs = 4 }
    controller.blind = { samples.count = 400, ansatz.degree = 2, solver = 'open-loop', noise = 'ignore' }
    [problem]
    plugin = 'formula'
    states = ['x']
    controls = ['u']
    noises = ['w[2]']
    dynamics.x = 'u'
    diffusion.x = 'x*(0.6*w[1] + 0.8*w[2])'
    running_cost = 'x^2 + u^2'
    horizon = 3)");
  CHECK_THAT(messages_of(conformance::check_model(plan)), Equals(""));
  CHECK_THAT(messages_of(conformance::check_recursion(parts_of(plan, "aware"), plan.context)), Equals(""));
  const Results results = train_controllers(plan);
  const auto control = [&](const char* name) {
    return answer_at(*results.find(name)->controller, plan.system(), 0, Vector{{1}}).control[0];
  };
  CHECK(control("aware") == Approx(-std::numbers::phi).epsilon(0.01));
  CHECK(control("blind") == Approx(-std::tanh(3.0)).epsilon(0.01));
}

TEST_CASE("the problem with 100 noisy states reaches its closed form") {
  const Plan plan =
      shipped_plan("hjb-100", {"time.step=0.02", "controller.tt.samples.count=1000", "test.origin.count=400"});
  const Results results = run_plan(plan);
  CHECK(results.tests[0].outcomes.at("tt")[0].predicted == Approx(4.4929295).epsilon(3e-3));
  CHECK(results.tests[0].differences("tt", "nothing").cost.mean() < -0.1);
}

TEST_CASE("what cannot handle noise says so before training") {
  const std::string noisy = "problem = { plugin = 'allen-cahn', dimension = 4, noise = 0.1 }\n";
  CHECK_THAT(refusal_of(noisy + "controller.a = 'optimum'"),
             Contains(":2:") && Contains("optimum cannot handle the noise"));
  CHECK_THAT(refusal_of(noisy + "controller.a.solver = 'open-loop'"), Contains("Choose one-step or policy-iteration"));
  CHECK_THAT(refusal_of(noisy + "controller.a.adaptive_rounds = 1"), Contains("cannot handle noise"));
  CHECK(refusal_of(noisy) == "accepted");

  const auto with = [](const std::string& lines) {
    return refusal_of(
        "[problem]\nplugin = 'formula'\nstates = ['x']\ncontrols = ['u']\ndynamics.x = 'u'\nrunning_cost = "
        "'u^2'\nhorizon = 1\n" +
        lines);
  };
  CHECK_THAT(with("diffusion.x = 'u'"), Contains("cannot depend on a control"));
  CHECK_THAT(with("diffusion.y = 1"), Contains("'y' is no state"));
  CHECK_THAT(with("noises = ['w']\ndiffusion.x = 'w^2'"), Contains("times the noises"));
  CHECK_THAT(with("noises = ['w']\ndiffusion.x = 'w + 1'"), Contains("holds none of the noises"));
}

}  // namespace
}  // namespace bellman::testing
