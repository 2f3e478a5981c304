#include "support.hpp"

#include <fmt/format.h>
#include <sys/wait.h>

#include <cstdlib>

#include "base/blas.hpp"
#include "bellman/base/progress.hpp"
#include "bellman/base/single_state.hpp"
#include "experiment/overrides.hpp"
#include "formats/bytes.hpp"
#include "formats/toml.hpp"

namespace bellman::testing {

const OneBlasThread one_thread;  // as the program and the library have it

Environment test_environment(const std::string& level, int threads) {
  Environment environment{
      std::make_shared<Workers>(threads), std::make_shared<Progress>(), data_path(""), {BELLMAN_TEST_PLUGINS}};
  if (!level.empty()) environment.levels = {level};
  return environment;
}

Plan plan_of(const std::string& toml, const Environment& environment) {
  return make_plan(parse_toml(toml, "test.toml"), environment);
}

Plan shipped_plan(const std::string& name, const std::vector<std::string>& overrides) {
  Environment environment = test_environment();
  environment.folder = source_path("experiments");
  Tree experiment = read_toml(environment.folder / (name + ".toml"));
  for (const std::string& assignment : overrides) apply_override(experiment, assignment);
  return make_plan(experiment, environment);
}

std::string refusal_of(const std::string& toml) {
  try {
    plan_of(toml);
  } catch (const InputError& error) {
    return error.what();
  }
  return "accepted";
}

MethodParts parts_of(const Plan& plan, const std::string& controller) {
  return plan.find(controller)->method->nested_plugins();
}

Results run_plan(const Plan& plan) {
  Results results = train_controllers(plan);
  run_tests(plan, results);
  for (const ControllerResult& result : results.controllers) REQUIRE_THAT(result.error, Equals(""));
  return results;
}

std::string messages_of(const conformance::Findings& findings) {
  std::string text;
  for (const conformance::Finding& finding : findings) text += finding.message + "\n";
  return text;
}

Answer answer_at(const Controller& controller, const System& system, double t, const Vector& state) {
  Scratch scratch;
  const Block gradient = scratch.take(system.states());
  const Block u = scratch.take(system.controls());
  const double value = controller.evaluate(t, broadcast(state, scratch), gradient, u).cost[0];
  return {value, lane_of(gradient), lane_of(u)};
}

Sandbox::Sandbox() {
  std::string name = fs::temp_directory_path() / "bellman-test-XXXXXX";
  if (mkdtemp(name.data()) == nullptr) throw std::runtime_error("cannot make " + name);
  path_ = name;
}

Sandbox::~Sandbox() {
  std::error_code ignored;
  fs::remove_all(path_, ignored);
}

fs::path Sandbox::write(const std::string& name, const std::string& bytes) const {
  fs::create_directories((path_ / name).parent_path());
  write_atomically(path_ / name, bytes);
  return path_ / name;
}

std::string Sandbox::read(const std::string& name) const { return read_bytes(path_ / name, 1U << 30U); }

Sandbox::Exit Sandbox::bellman(const std::string& arguments) const {
  const std::string command =
      fmt::format("cd '{}' && '{}' {} >.out 2>.err", path_.string(), BELLMAN_PROGRAM, arguments);
  const int status = std::system(command.c_str());
  return {WEXITSTATUS(status), read(".out"), read(".err")};
}

}  // namespace bellman::testing
