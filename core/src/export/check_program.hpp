#pragma once

#include "study/controller_file.hpp"

namespace bellman {

/// Beyond this, rounding does not explain an error at a point, and the check program fails.
inline double export_tolerance(bool is_single) { return is_single ? 1e-2 : 1e-7; }
/// Likewise for the cost of a closed loop, and for its excess.
inline constexpr double kLoopTolerance = 1e-3;

/// The program that compares exported code with what the controller gives here.
struct CheckProgram {
  std::string text;
  int points = 0;  ///< None for a planner, whose solves end within a tolerance.
  int runs = 0;
  std::string why_no_runs;
};

CheckProgram check_program(const SavedController& saved, const std::string& name, bool is_single, bool is_planner);

}  // namespace bellman
