#include <fmt/format.h>

#include "support.hpp"

namespace bellman::testing {
namespace {

/// What `check` says of it.
std::string complaints_of(const std::string& problem) {
  try {
    return messages_of(
        conformance::check_model(plan_of("controller.none = 'no-control'\nproblem = { " + problem + " }")));
  } catch (const InputError& error) {
    return error.what();
  }
}

TEST_CASE("each slip in a problem is named, with its fix") {
  const auto [fault, index, expected] = GENERATE(table<std::string, int, std::string>({
      {"x", 2, "in the dynamics, x[2] is out of range: the problem has 2 states, so the index runs from 0 to 1"},
      {"x", -1, "x[-1] is out of range"},
      {"x", 100000, "x[100000] is out of range"},
      {"late", 2, "x[2] is out of range"},
      {"dx", 2, "dx[2] is out of range"},
      {"costate", 7, "in the adjoint of the dynamics, costate[7] is out of range"},
      {"cost", 2, "in running_cost, x[2] is out of range"},
      {"compared", 2, "in terminal_cost, x[2] is out of range"},
      {"u", 1, "in constraints, u[1] is out of range: the problem has 1 control,"},
      {"h", 1, "h[1] is out of range"},
      {"g column", 1, "g(0, 1) is out of range: the problem has 2 states and 1 control"},
      {"g row", -1, "g(-1, 0) is out of range"},
      {"g twice", 0, "g(0, 0) is assigned twice"},
      {"sigma", 1, "sigma(0, 1) is out of range: the problem has 2 states and 1 noise"},
      {"abort", 0, "the problem crashed in setup"},
      {"domain", 0, "the domain of p is [-1, -2]"},
      {"bounds", 0, "the bounds of u are [1, -1]"},
      {"all lows first", 0, "look like all the lower ends"},
      {"unwritten", 0, "never assign entry 1 (q)"},
      {"no wall", 0, "the constraint 'wall' is never assigned"},
      {"adjoint", 0, "the derivative of the dynamics in q"},
      {"adjoint", 0, "hand-written"},
      {"cost slope", 0, "the derivative of the running cost in q"},
      {"terminal slope", 0, "the derivative of the terminal cost in p"},
      {"wall slope", 0, "the derivative of the constraints in u"},
      {"sigma slope", 0, "the derivative of the diffusion in p"},
      {"nan", 0, "the running cost is not finite"},
      {"nan", 0, "Shrink the domain"},
      {"weight", 0, "at t = 0.5 is not positive definite"},
  }));
  CAPTURE(fault);
  CHECK_THAT(complaints_of(fmt::format("plugin = 'faulty', fault = '{}', index = {}", fault, index)),
             Contains(expected));
}

TEST_CASE("an index out of range in a black box is named") {
  CHECK_THAT(complaints_of("plugin = 'black-box', state = 1"), Contains("in step, x[1] is out of range"));
}

TEST_CASE("a formula that is not finite is shown, with the state") {
  const auto [keys, what, formula] = GENERATE(table<std::string, std::string, std::string>({
      {"dynamics = { p = 'v', v = 'u + sqrt(p)' }", "the rate of v is not finite", "u + sqrt(p)\n        ^"},
      {"dynamics = { p = 'v', v = 'log(-1 - p^2) + u' }", "the rate of v is not finite", "log(-1 - p^2) + u\n    ^"},
      {"dynamics = { p = 'v', v = 'd + u' }, definitions.d = '1 + asin(2*p)'", "the rate of v",
       "1 + asin(2*p)\n        ^"},
      {"dynamics = { p = 'select(p > 0, log(p), 0)', v = 'u' }, terminal_cost = 'log(v)'", "the terminal cost",
       "log(v)"},
      {"dynamics = { p = 'v', v = 'u' }, diffusion.v = 'sqrt(p)'", "the diffusion of v", "sqrt(p)"},
      {"dynamics = { p = 'v', v = 'u' }, constraints = 'sqrt(p) < 1'", "the constraint 'sqrt(p) < 1'", "sqrt(p) < 1\n"},
  }));
  CHECK_THAT(
      complaints_of(
          "plugin = 'formula', states = ['p', 'v'], controls = 'u', horizon = 1, running_cost = 'p^2 + u^2', " + keys),
      Contains(what) && Contains(formula) && Contains("at t = 0, p = ") && !Contains("adjoint"));
}

TEST_CASE("a member that nothing calls is found in the source") {
  const Sandbox sandbox;
  const auto findings = [&](const std::string& members) {
    sandbox.write("model.hpp", "struct Model {\n  // terminalCost(x) {\n" + members + "\n};");
    const fs::path file = sandbox.write("model.cpp", "#include \"model.hpp\"\nBELLMAN_PROBLEM(\"model\", Model)");
    return conformance::check_source({file, {"setup", "drift", "input_gain", "running_cost", "control_weight"}});
  };
  for (const char* name :
       {"terminalCost", "TerminalCost", "terminal_costs", "termnal_cost", "final_cost", "terminal"}) {
    const conformance::Findings found =
        findings(fmt::format("template <class S> S {}(In<S> x) const {{ return x[0]; }}", name));
    CHECK_THAT(messages_of(found),
               Contains(fmt::format("model.hpp:3: nothing calls '{}'", name)) && Contains("S terminal_cost("));
    CHECK(found.at(0).is_error);
  }
  CHECK_THAT(messages_of(findings("void option(Options& options) { options.add(a); }")), Contains("void options("));
  CHECK_THAT(messages_of(findings("Vector reference(double t) const { return {}; }")), Contains("Vector& state"));
  CHECK_THAT(messages_of(findings("void noise_gain();")), Contains("Set .noises"));
  CHECK_THAT(messages_of(findings("double a = 1 / 2 * mass;")), Contains("1/2 is 0 in C++"));
  CHECK_FALSE(findings("template <class S> S phi(In<S> x) const { return x[0]; }").at(0).is_error);
  CHECK(findings("double reference(double t) const { return 1.0 / 2 + t * 1 / 2 + 1e-1 / 2 + 4 / 2; }\n"
                 "void drift() const { reference(0); }")
            .empty());
}

}  // namespace
}  // namespace bellman::testing
