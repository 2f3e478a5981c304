#pragma once

#include <fmt/format.h>

#include <filesystem>
#include <string>
#include <vector>

#include "catch.hpp"
#include "study/conformance/conformance.hpp"
#include "study/conformance/probes.hpp"
#include "study/judgement.hpp"

namespace bellman::testing {

namespace fs = std::filesystem;

inline fs::path source_path(const std::string& relative) { return fs::path(BELLMAN_SOURCE_DIR) / relative; }
inline fs::path data_path(const std::string& name) { return source_path("tests/data") / name; }

/// A silent environment that also finds the test plugins, on one instruction level or the best.
Environment test_environment(const std::string& level = "", int threads = 2);
Plan plan_of(const std::string& toml, const Environment& environment = test_environment());
/// A file from experiments/, with --set overrides.
Plan shipped_plan(const std::string& name, const std::vector<std::string>& overrides = {});
/// The message with which an experiment is refused, or "accepted".
std::string refusal_of(const std::string& toml);

MethodParts parts_of(const Plan& plan, const std::string& controller = "tt");
/// Trains and tests, and requires that every controller ran.
Results run_plan(const Plan& plan);
std::string messages_of(const conformance::Findings& findings);

/// What Controller::evaluate gives for one state.
struct Answer {
  double value;
  Vector gradient;
  Vector control;
};
Answer answer_at(const Controller& controller, const System& system, double t, const Vector& state);

/// A folder that is removed with the object.
class Sandbox {
 public:
  Sandbox();
  ~Sandbox();
  Sandbox(const Sandbox&) = delete;
  Sandbox& operator=(const Sandbox&) = delete;

  fs::path operator/(const std::string& name) const { return path_ / name; }
  fs::path write(const std::string& name, const std::string& bytes) const;
  std::string read(const std::string& name) const;

  struct Exit {
    int status;
    std::string out;
    std::string err;
  };
  /// Runs the program in this folder. The shell splits the arguments.
  Exit bellman(const std::string& arguments) const;

 private:
  fs::path path_;
};

}  // namespace bellman::testing
